// MetadataV2V3SerializerBase: keyed state handles.
import type { ByteReader } from '../../binary/reader.js';
import type { ByteWriter } from '../../binary/writer.js';
import {
  checkNesting,
  type KeyGroupRange,
  type KeyGroups,
  readKeyGroupRange,
  readKeyGroups,
  readStreamHandle,
  type StreamHandle,
  unknownHandle,
  writeKeyGroupRange,
  writeKeyGroups,
  writeStreamHandle,
} from './stream.js';

/** The byte that starts a keyed state handle, and says its type. */
export const KEYED_TAGS = {
  null: 0,
  keyGroups: 3,
  incremental: 5,
  savepointKeyGroups: 7,
  changelog: 8,
  changesInMemory: 9,
  changesInFiles: 10,
  incrementalV2: 11,
  keyGroupsV2: 12,
  changesInFilesV2: 13,
  changelogV2: 14,
} as const;

type KeyedTag<Name extends keyof typeof KEYED_TAGS> = (typeof KEYED_TAGS)[Name];

export interface NamedStream {
  readonly name: string;
  readonly stream: StreamHandle;
}

export type RocksDbHandle = Extract<KeyedHandle, { kind: 'incremental' }>;

/** Tells whether one of an incremental handle's files is a table, which holds entries and never changes. */
export function isTable({ name }: NamedStream): boolean {
  return name.endsWith('.sst');
}

/** Where a subtask's keyed state is. Of the tags of one kind, the later ones add the optional fields. */
export type KeyedHandle =
  | ({
      readonly kind: 'key-groups';
      readonly tag: KeyedTag<'keyGroups' | 'savepointKeyGroups' | 'keyGroupsV2'>;
      readonly id?: string;
    } & KeyGroups)
  | {
      readonly kind: 'incremental';
      readonly tag: KeyedTag<'incremental' | 'incrementalV2'>;
      readonly checkpointId: bigint;
      readonly backendId: string;
      readonly range: KeyGroupRange;
      readonly checkpointedSize?: bigint;
      readonly meta: StreamHandle;
      readonly shared: readonly NamedStream[];
      readonly private: readonly NamedStream[];
      readonly id?: string;
    }
  | {
      readonly kind: 'changelog';
      readonly tag: KeyedTag<'changelog' | 'changelogV2'>;
      readonly range: KeyGroupRange;
      readonly checkpointedSize: bigint;
      readonly materialized: readonly KeyedHandle[];
      readonly changes: readonly KeyedHandle[];
      readonly materializationId: bigint;
      readonly checkpointId?: bigint;
      readonly id: string;
    }
  | {
      readonly kind: 'changes-in-memory';
      readonly tag: KeyedTag<'changesInMemory'>;
      readonly range: KeyGroupRange;
      readonly from: bigint;
      readonly to: bigint;
      readonly changes: readonly { readonly keyGroup: number; readonly bytes: Buffer }[];
      readonly id: string;
    }
  | {
      readonly kind: 'changes-in-files';
      readonly tag: KeyedTag<'changesInFiles' | 'changesInFilesV2'>;
      readonly range: KeyGroupRange;
      readonly files: readonly { readonly offset: bigint; readonly stream: StreamHandle }[];
      readonly size: bigint;
      readonly checkpointedSize: bigint;
      readonly id: string;
      readonly storage?: string;
    }
  | null;

export function readKeyedHandle(reader: ByteReader, depth = 0): KeyedHandle {
  checkNesting(reader, depth);
  const tag = reader.byte();
  switch (tag) {
    case KEYED_TAGS.null:
      return null;
    case KEYED_TAGS.keyGroups:
    case KEYED_TAGS.savepointKeyGroups:
    case KEYED_TAGS.keyGroupsV2: {
      const { range, offsets, stream } = readKeyGroups(reader, depth);
      return {
        kind: 'key-groups',
        tag,
        range,
        offsets,
        stream,
        id: tag === KEYED_TAGS.keyGroupsV2 ? reader.utf() : undefined,
      };
    }
    case KEYED_TAGS.incremental:
    case KEYED_TAGS.incrementalV2:
      return {
        kind: 'incremental',
        tag,
        checkpointId: reader.long(),
        backendId: reader.utf(),
        range: readKeyGroupRange(reader),
        checkpointedSize: tag === KEYED_TAGS.incrementalV2 ? reader.long() : undefined,
        meta: readStreamHandle(reader),
        shared: reader.list('shared files', readNamedStream),
        private: reader.list('private files', readNamedStream),
        id: tag === KEYED_TAGS.incrementalV2 ? reader.utf() : undefined,
      };
    case KEYED_TAGS.changelog:
    case KEYED_TAGS.changelogV2:
      return {
        kind: 'changelog',
        tag,
        range: readKeyGroupRange(reader),
        checkpointedSize: reader.long(),
        materialized: reader.list('materialized handles', () => readKeyedHandle(reader, depth + 1)),
        changes: reader.list('changelog handles', () => readKeyedHandle(reader, depth + 1)),
        materializationId: reader.long(),
        checkpointId: tag === KEYED_TAGS.changelogV2 ? reader.long() : undefined,
        id: reader.utf(),
      };
    case KEYED_TAGS.changesInMemory:
      return {
        kind: 'changes-in-memory',
        tag,
        range: readKeyGroupRange(reader),
        from: reader.long(),
        to: reader.long(),
        changes: reader.list('state changes', () => ({ keyGroup: reader.int(), bytes: reader.sized() })),
        id: reader.utf(),
      };
    case KEYED_TAGS.changesInFiles:
    case KEYED_TAGS.changesInFilesV2:
      return {
        kind: 'changes-in-files',
        tag,
        range: readKeyGroupRange(reader),
        files: reader.list('changelog files', () => ({ offset: reader.long(), stream: readStreamHandle(reader) })),
        size: reader.long(),
        checkpointedSize: reader.long(),
        id: reader.utf(),
        storage: tag === KEYED_TAGS.changesInFilesV2 ? reader.utf() : undefined,
      };
    default:
      throw unknownHandle(reader, 'a keyed state', tag);
  }
}

export function writeKeyedHandle(writer: ByteWriter, handle: KeyedHandle): void {
  writer.byte(handle?.tag ?? KEYED_TAGS.null);
  if (!handle) return;
  switch (handle.kind) {
    case 'key-groups':
      writeKeyGroups(writer, handle);
      break;
    case 'incremental':
      writeKeyGroupRange(writer.long(handle.checkpointId).utf(handle.backendId), handle.range);
      if (handle.checkpointedSize !== undefined) writer.long(handle.checkpointedSize);
      writeStreamHandle(writer, handle.meta)
        .list(handle.shared, writeNamedStream)
        .list(handle.private, writeNamedStream);
      break;
    case 'changelog':
      writeKeyGroupRange(writer, handle.range).long(handle.checkpointedSize);
      writer
        .list(handle.materialized, writeKeyedHandle)
        .list(handle.changes, writeKeyedHandle)
        .long(handle.materializationId);
      if (handle.checkpointId !== undefined) writer.long(handle.checkpointId);
      break;
    case 'changes-in-memory':
      writeKeyGroupRange(writer, handle.range).long(handle.from).long(handle.to);
      writer.list(handle.changes, (_, { keyGroup, bytes }) => writer.int(keyGroup).sized(bytes));
      break;
    case 'changes-in-files':
      writeKeyGroupRange(writer, handle.range).list(handle.files, (_, { offset, stream }) =>
        writeStreamHandle(writer.long(offset), stream),
      );
      writer.long(handle.size).long(handle.checkpointedSize);
      break;
  }
  if (handle.id !== undefined) writer.utf(handle.id);
  if (handle.kind === 'changes-in-files' && handle.storage !== undefined) writer.utf(handle.storage);
}

function readNamedStream(reader: ByteReader): NamedStream {
  return { name: reader.utf(), stream: readStreamHandle(reader) };
}

function writeNamedStream(writer: ByteWriter, { name, stream }: NamedStream): void {
  writeStreamHandle(writer.utf(name), stream);
}
