// Opens an operator's keyed state as parts, one for each subtask, and tells their layout.

import { damaged } from '../../binary/errors.js';
import { ByteReader } from '../../binary/reader.js';
import { locate, PscMigrateError, type Where } from '../../errors.js';
import { decodeKeyedHeader, headerPlace, type KeyedHeader } from '../../flink/backends/keyed-header.js';
import { keyedShape, type StateShape } from '../../flink/backends/state-shape.js';
import { CONCURRENT_READS } from '../../flink/files/state-files.js';
import type { RocksDbHandle } from '../../flink/handles/keyed.js';
import { KEYED_TAGS, type KeyedHandle } from '../../flink/handles/keyed.js';
import { type DataHandle, type KeyGroupRange, sizeOf } from '../../flink/handles/stream.js';
import type { Operator, Subtask } from '../../flink/metadata.js';
import type { Snapshot } from '../../flink/snapshot.js';
import { mapConcurrently } from '../../storage/concurrency.js';
import { MAX_KEY_GROUPS } from '../key-groups.js';

export type KeyGroupsHandle = Extract<KeyedHandle, { kind: 'key-groups' }>;

/** Where a key group's bytes lie in its stream. */
export interface KeyGroupSpan {
  readonly group: number;
  readonly start: number;
  readonly end: number;
}

interface PartBase {
  readonly snapshot: Snapshot;
  readonly where: Where & { readonly subtask: number };
  readonly maxParallelism: number;
  readonly header: Required<KeyedHeader>;
  /** The shape of each state, by the state's id. */
  readonly shapes: readonly StateShape[];
  /**
   * The layout of the entries that a scan gives. The heap backend writes its own for checkpoints and native savepoints,
   * and before Flink 1.13 always.
   */
  readonly layout: 'canonical' | 'heap';
}

/** Keyed state in one stream, a key group after another. */
export interface StreamPart extends PartBase {
  readonly source: 'stream';
  readonly handle: KeyGroupsHandle;
  readonly data: DataHandle;
  /** The key groups that have bytes, which follow one another. */
  readonly groups: readonly KeyGroupSpan[];
}

/** Keyed state in the files of RocksDB or ForSt, as their incremental checkpoints and native savepoints have it. */
export interface RocksDbPart extends PartBase {
  readonly source: 'rocksdb';
  readonly handle: RocksDbHandle;
}

/** Keyed state in the heap's layout, which is turned into canonical entries as it is read. */
interface ConvertedPart extends PartBase {
  readonly source: 'converted';
  readonly handle: KeyGroupsHandle;
  readonly heap: StreamPart;
}

/** One subtask's keyed state. */
export type KeyedPart = StreamPart | RocksDbPart | ConvertedPart;

/** A stream whose layout its own bytes may not tell. */
type OpenedStream = Omit<StreamPart, 'layout'> & Partial<Pick<StreamPart, 'layout'>>;

export const TAKE_CANONICAL = 'Take a canonical savepoint of the job (flink savepoint --type canonical), and use that.';

/** Reads the header of each subtask's keyed state, and returns a part for each subtask that has any. */
export async function openKeyedParts(snapshot: Snapshot, operator: Operator): Promise<KeyedPart[]> {
  const known = new Map<string, Pick<KeyedPart, 'header' | 'shapes'>>();
  const describe = (bytes: Buffer): Pick<KeyedPart, 'header' | 'shapes'> => {
    const text = bytes.toString('latin1');
    const described = known.get(text) ?? describeStates(decodeKeyedHeader(bytes, snapshot.budget));
    known.set(text, described);
    return described;
  };
  const open = async ({ index, keyed: handle }: Subtask): Promise<(OpenedStream | RocksDbPart)[]> => {
    if (!handle) return [];
    const place = headerPlace(handle);
    const file = place?.data.kind === 'inline' ? undefined : place?.data.path;
    const owner = { operator: operator.id, subtask: index };
    const where = { file, ...owner };
    try {
      if (handle.kind !== 'key-groups' && handle.kind !== 'incremental') {
        const message = "The keyed state is in the changelog backend's files, which are not read.";
        throw new PscMigrateError('UNSUPPORTED', message, TAKE_CANONICAL);
      }
      if (!place) throw damaged('The keyed state has no stream.');
      const { data, length } = place;
      const { maxParallelism } = operator;
      const described = describe(await snapshot.files.read(data, length));
      assertWithin(handle.range, maxParallelism);
      const common = { snapshot, maxParallelism, ...described };
      // The file with the header is only one of RocksDB's many.
      if (handle.kind === 'incremental')
        return [{ ...common, where: owner, source: 'rocksdb', handle, layout: 'canonical' }];
      const groups = groupsOf(handle, sizeOf(data));
      const part = { ...common, where, source: 'stream', handle, data, groups } as const;
      return [{ ...part, layout: await layoutOf(part) }];
    } catch (error) {
      throw locate(error, where);
    }
  };
  const parts = (await mapConcurrently(operator.subtasks, CONCURRENT_READS, open)).flat();
  // One backend wrote them all.
  const usual = parts.find(({ layout }) => layout)?.layout;
  return parts.map(({ layout = usual, ...part }) => {
    if (layout) return { ...part, layout };
    const message = 'Which backend wrote this single key group cannot be told.';
    throw new PscMigrateError('UNSUPPORTED', message, TAKE_CANONICAL, part.where);
  });
}

/** Returns the part with its entries in the canonical layout. */
export function asCanonical(part: KeyedPart): KeyedPart {
  if (part.source !== 'stream' || part.layout === 'canonical') return part;
  return { ...part, source: 'converted', layout: 'canonical', heap: part };
}

function describeStates({ key, ...header }: KeyedHeader): Pick<KeyedPart, 'header' | 'shapes'> {
  if (!key) {
    throw new PscMigrateError(
      'UNSUPPORTED',
      'The keyed state is from before Flink 1.7, and only its Java-serialized serializers describe it.',
      'Restore the job on Flink 1.8 or later and take a new savepoint.',
    );
  }
  if (new Set(header.states.map(({ name }) => name)).size < header.states.length)
    throw damaged('A keyed state is listed twice.');
  return { header: { ...header, key }, shapes: header.states.map((meta) => keyedShape(meta, key)) };
}

function assertWithin({ start, count }: KeyGroupRange, maxParallelism: number): void {
  if (start < 0 || count < 0 || start + count > maxParallelism || maxParallelism > MAX_KEY_GROUPS)
    throw damaged(`The key groups lie beyond the maximum parallelism ${maxParallelism}.`);
}

function groupsOf({ range, offsets }: KeyGroupsHandle, size: number): KeyGroupSpan[] {
  const reader = new ByteReader(offsets);
  const starts = Array.from({ length: range.count }, (_, index) => ({
    group: range.start + index,
    start: reader.size(),
  }));
  return starts
    .filter(({ start }) => start !== 0)
    .map(({ group, start }, index, all) => {
      const end = all[index + 1]?.start ?? size;
      if (start < 0 || end <= start) throw damaged('The offsets of the key groups are out of order or out of range.');
      return { group, start, end };
    });
}

/**
 * Returns a stream's layout, or undefined if it cannot be told. Only a savepoint's handle says which it is. The heap
 * backend writes every group, and starts it with its number in an int. A canonical group starts with a state's id in a
 * short and a key's length in an int, so it looks like the heap's group 0.
 */
async function layoutOf({
  snapshot,
  handle,
  data,
  header,
  groups,
}: OpenedStream): Promise<KeyedPart['layout'] | undefined> {
  const last = groups.at(-1);
  if (handle.tag === KEYED_TAGS.savepointKeyGroups || !last || groups.length < handle.range.count) return 'canonical';
  const reader = new ByteReader(await snapshot.files.read(data, 6, last.start));
  if (reader.int() !== last.group) return 'canonical';
  if (last.group > 0 || header.compressed) return 'heap';
  // The next short is the heap's id of a state, or the canonical length of a key, which is at least 3.
  const next = reader.short() & 0xffff;
  if (next >= header.states.length) return 'canonical';
  return next < 3 ? 'heap' : undefined;
}
