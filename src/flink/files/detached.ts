// Makes metadata that outlives the checkpoint it came from, for as long as the job keeps that checkpoint's large files.
import { mapConcurrently } from '../../storage/concurrency.js';
import type { FileRange } from '../../storage/store.js';
import { isTable, type NamedStream } from '../handles/keyed.js';
import type { DataHandle } from '../handles/stream.js';
import { fileHandles, type HandleMapping, mapSubtask } from '../handles/traverse.js';
import type { Metadata } from '../metadata.js';
import type { Snapshot } from '../snapshot.js';
import { Relocation } from './relocation.js';
import { CONCURRENT_READS } from './state-files.js';

const SMALL_BYTES = 1024 * 1024;
const MOST_FILES = 256;

/**
 * Returns a snapshot's metadata with the small files inline and the others under their absolute paths. Each checkpoint has
 * small files of its own, such as RocksDB's manifest, which a running job deletes as it completes the next one.
 */
export async function detachedMetadata(snapshot: Snapshot): Promise<Metadata> {
  const metadata = await withSmallFilesInline(snapshot);
  return { ...metadata, operators: await new Relocation(snapshot, 'reference').relocate(metadata.operators) };
}

/**
 * Returns the metadata without RocksDB's tables, which compactions keep replacing. No job can be restored from it, but all
 * else in it can be read and rewritten.
 */
export function withoutTables(metadata: Metadata): Metadata {
  const others = (files: readonly NamedStream[]): NamedStream[] => files.filter((file) => !isTable(file));
  return mapHandles(metadata, {
    data: (handle) => handle,
    keyed: (handle) =>
      handle.kind === 'incremental'
        ? { ...handle, shared: others(handle.shared), private: others(handle.private) }
        : handle,
  });
}

async function withSmallFilesInline({ metadata, files, storage }: Snapshot): Promise<Metadata> {
  const small = fileHandles(metadata)
    .filter(({ kind, size }) => kind !== 'segment' && size <= SMALL_BYTES)
    .sort((a, b) => a.size - b.size)
    .slice(0, MOST_FILES);
  const ranges = await files.ranges(small);
  const contents = await mapConcurrently(ranges, CONCURRENT_READS, (range: FileRange) => storage.read(range));
  const inline = new Map<DataHandle, DataHandle>(
    small.map((handle, index) => [handle, { kind: 'inline', name: handle.path, data: contents[index] as Buffer }]),
  );
  return mapHandles(metadata, { data: (handle) => inline.get(handle) ?? handle });
}

function mapHandles(metadata: Metadata, mapping: HandleMapping): Metadata {
  const operators = metadata.operators.map((operator) => ({
    ...operator,
    subtasks: operator.subtasks.map((subtask) => mapSubtask(subtask, mapping)),
  }));
  return { ...metadata, operators };
}
