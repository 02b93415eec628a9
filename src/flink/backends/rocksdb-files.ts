// IncrementalRemoteKeyedStateHandle: the files of a subtask's RocksDB or ForSt, each under the name that the database gave it.
import { setImmediate as nextTurn } from 'node:timers/promises';
import { damaged } from '../../binary/errors.js';
import { hasCode, locate, type PscMigrateError } from '../../errors.js';
import type { DatabaseFile, DatabaseFolder } from '../../rocksdb/files.js';
import { mapConcurrently } from '../../storage/concurrency.js';
import { CONCURRENT_READS } from '../files/state-files.js';
import type { RocksDbHandle } from '../handles/keyed.js';
import { type DataHandle, dataOf } from '../handles/stream.js';
import { keyedHandles } from '../handles/traverse.js';
import type { Operator } from '../metadata.js';
import type { Snapshot } from '../snapshot.js';

/** A file that is not what RocksDB wrote. The error says where the file is, and whose. */
interface DamagedFile {
  /** The file's name in RocksDB. */
  readonly name: string;
  readonly error: PscMigrateError;
}

/** Returns the database that a handle lists, whose files are then read in place. */
export function databaseFolder(snapshot: Snapshot, handle: RocksDbHandle): DatabaseFolder {
  const streams = new Map([...handle.shared, ...handle.private].map(({ name, stream }) => [name, dataOf(stream)]));
  return {
    names: [...streams.keys()],
    async open(name) {
      const data = streams.get(name);
      if (!data) throw damaged(`The snapshot has no bytes for RocksDB's file ${name}.`);
      return openFile(snapshot, data);
    },
  };
}

async function openFile({ files, metadataFile }: Snapshot, data: DataHandle): Promise<DatabaseFile> {
  const read = async (start: number, length: number): Promise<Buffer> => {
    // Local reads never wait, and signals arrive only between turns of the event loop.
    await nextTurn();
    return files.read(data, length, start);
  };
  if (data.kind === 'inline') return { location: metadataFile.location, size: data.data.length, read };
  const { file, length } = await files.range(data);
  return { location: file.location, size: length, read };
}

/**
 * Returns the RocksDB files of these operators that are plainly damaged, at the cost of one small read for each. A file
 * that is missing, or of an unknown kind, is not among them. With `jobRuns`, a file may also vanish as it is read.
 */
export async function damagedFiles(
  snapshot: Snapshot,
  operators: readonly Operator[],
  { jobRuns = false } = {},
): Promise<DamagedFile[]> {
  const files = operators.flatMap(({ id, subtasks }) =>
    subtasks.flatMap(({ index, keyed }) =>
      keyedHandles(keyed).flatMap((handle) => {
        if (handle.kind !== 'incremental') return [];
        const folder = databaseFolder(snapshot, handle);
        return folder.names.map((name) => ({ folder, name, where: { operator: id, subtask: index } }));
      }),
    ),
  );
  if (files.length === 0) return [];
  const { checkDatabaseFile } = await import('../../rocksdb/check.js');
  const found = await mapConcurrently(files, CONCURRENT_READS, async ({ folder, name, where }) => {
    try {
      await checkDatabaseFile(folder, name);
      return [];
    } catch (thrown) {
      const error = locate(thrown, where);
      if (hasCode(error, 'MISSING_FILES', 'UNSUPPORTED', 'LIMIT_EXCEEDED')) return [];
      if (jobRuns && hasCode(error, 'NOT_FOUND', 'INPUT_CHANGED')) return [];
      if (hasCode(error, 'DAMAGED')) return [{ name, error }];
      throw error;
    }
  });
  return found.flat();
}

/** Fails with the first of `damagedFiles`. */
export async function assertUndamaged(snapshot: Snapshot, operators: readonly Operator[]): Promise<void> {
  const [first] = await damagedFiles(snapshot, operators);
  if (first) throw first.error;
}

/** Returns the bytes of each keyed state's table files over all subtasks, or nothing unless RocksDB's files hold them. */
export async function tableBytes(snapshot: Snapshot, { id, subtasks }: Operator): Promise<Map<string, number>> {
  const sizes = new Map<string, number>();
  await mapConcurrently(subtasks, CONCURRENT_READS, async ({ index, keyed }) => {
    if (keyed?.kind !== 'incremental') return;
    const { readDatabaseManifest } = await import('../../rocksdb/manifest.js');
    const manifest = await readDatabaseManifest(databaseFolder(snapshot, keyed)).catch((error: unknown) => {
      throw locate(error, { operator: id, subtask: index });
    });
    for (const [state, tables] of manifest) {
      const bytes = tables.reduce((sum, { size }) => sum + size, 0);
      sizes.set(state, (sizes.get(state) ?? 0) + bytes);
    }
  });
  return sizes;
}
