/** A seeded source of whole numbers below a bound (xorshift32). */
export function randomOf(seed) {
  let state = Math.imul(seed + 1, 0x9e3779b1) || 1;
  return (bound) => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return (state >>> 0) % Math.max(bound, 1);
  };
}

const EDGES = [
  0,
  1,
  2,
  3,
  4,
  5,
  6,
  17,
  -1,
  -2,
  127,
  128,
  255,
  0x7fff,
  0xffff,
  100_000,
  2 ** 24,
  2 ** 30,
  2 ** 31 - 1,
  -(2 ** 31),
];

/** Most changes keep the length, since a shifted byte is refused by the first length that covers it. */
export function mutate(original, random) {
  let bytes = Buffer.from(original);
  for (let count = 1 + random(3); count > 0 && bytes.length > 8; count--) {
    let at = random(bytes.length - 4);
    // Class names are most of the bytes, and the structure is between them.
    for (let tries = 3; tries > 0 && bytes[at] >= 0x20; tries--) at = random(bytes.length - 4);
    const [from, length] = [random(bytes.length), 1 + random(40)];
    const kind = random(20);
    if (kind < 5) bytes[at] ^= 1 << random(8);
    else if (kind < 8) bytes[at] = random(256);
    else if (kind < 11) bytes[at] += random(2) ? 1 : -1;
    else if (kind < 15) bytes.writeInt32BE(EDGES[random(EDGES.length)], at);
    else if (kind < 17) bytes.copy(bytes, at, from, from + length);
    else if (kind < 18) bytes = bytes.subarray(0, at);
    else if (kind < 19) bytes = Buffer.concat([bytes.subarray(0, at), bytes.subarray(at + length)]);
    else bytes = Buffer.concat([bytes.subarray(0, at), bytes.subarray(from, from + length), bytes.subarray(at)]);
  }
  return bytes;
}
