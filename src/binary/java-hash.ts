/** `String.hashCode`. */
export function stringHash(text: string): number {
  let hash = 0;
  for (let index = 0; index < text.length; index++) hash = combine(hash, text.charCodeAt(index));
  return hash;
}

/** `Arrays.hashCode(byte[])`. */
export function bytesHash(bytes: Uint8Array): number {
  let hash = 1;
  for (let index = 0; index < bytes.length; index++) hash = combine(hash, ((bytes[index] as number) << 24) >> 24);
  return hash;
}

/** `31 * hash + next` in Java's ints. */
export function combine(hash: number, next: number): number {
  return (Math.imul(31, hash) + next) | 0;
}
