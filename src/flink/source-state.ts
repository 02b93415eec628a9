// SourceCoordinator and SourceOperator: the framing that Flink puts around any source's own bytes.
import { type Budget, ByteReader } from '../binary/reader.js';
import { type ByteWriter, encode } from '../binary/writer.js';

export const READER_STATE = 'SourceReaderState';

export interface CoordinatorFraming {
  readonly version: number;
  /** Version 0 (Flink 1.11 and 1.12) goes on with the coordinator's own bookkeeping, which later releases ignore. */
  readonly rest: Buffer;
}

export const CURRENT_FRAMING: CoordinatorFraming = { version: 1, rest: Buffer.alloc(0) };

export type ReadVersioned<T> = (reader: ByteReader, version: number) => T;

/** SimpleVersionedSerialization. */
export function readVersioned<T>(reader: ByteReader, read: ReadVersioned<T>): T {
  const version = reader.int();
  return reader.frame((frame) => read(frame, version));
}

export function readCoordinator<T>(
  bytes: Buffer,
  budget: Budget,
  read: ReadVersioned<T>,
): { framing: CoordinatorFraming; enumerator: T } {
  return new ByteReader(bytes, budget).whole((reader) => {
    const version = reader.int();
    if (version !== 0 && version !== 1) throw reader.fail(`Found the unknown coordinator version ${version}.`, 4);
    const enumerator = readVersioned(reader, read);
    return { framing: version === 0 ? { version, rest: reader.rest() } : CURRENT_FRAMING, enumerator };
  });
}

export function encodeCoordinator(
  framing: CoordinatorFraming,
  version: number,
  write: (writer: ByteWriter) => void,
): Buffer {
  return encode((writer) => writer.int(framing.version).int(version).frame(write).bytes(framing.rest));
}

/** HybridSource wraps the split or enumerator of the source that it is reading. */
export function insideHybrid<T>(read: ReadVersioned<T>): ReadVersioned<T> {
  return (reader) => {
    reader.int();
    return readVersioned(reader, read);
  };
}
