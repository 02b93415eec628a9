import { hash128x64 } from 'murmur-hash';

/** StreamGraphHasherV2: the id that Flink gives an operator with this uid. */
export function operatorId(uid: string): string {
  // The library prints each half in the other byte order than Guava.
  const hex = String(hash128x64(Buffer.from(uid, 'utf8')));
  return Buffer.from(hex, 'hex').swap64().toString('hex');
}

/** From Flink 1.15 a sink's committer is an operator of its own. */
export function committerUid(sinkUid: string): string {
  return `Sink Committer: ${sinkUid}`;
}

export function isOperatorId(text: string): boolean {
  return /^[0-9a-f]{32}$/i.test(text);
}
