// Looks at the RocksDB files in the checkpoints of the running job, before it is cancelled with nothing but those.
import { damagedFiles } from '../../flink/backends/rocksdb-files.js';
import { isTable } from '../../flink/handles/keyed.js';
import { dataOf } from '../../flink/handles/stream.js';
import { sharedFiles } from '../../flink/handles/traverse.js';
import type { Metadata } from '../../flink/metadata.js';
import type { Snapshot } from '../../flink/snapshot.js';
import { some } from '../../words.js';
import type { CutoverContext } from '../context.js';
import { refused } from '../model.js';
import { newestOldCheckpoint } from '../snapshots.js';
import { takeCheckpoint } from './snapshot.js';

/** Whether a job's checkpoints keep their table files from one to the next, write them all anew, or have none. */
export type TableFiles = 'kept' | 'rewritten' | 'none';

/**
 * Returns a checkpoint of the old job, and refuses if its RocksDB files could not be restored. A job runs on its local
 * copy of them, so it does not notice when a clean-up rule has deleted the older ones.
 */
export async function wholeCheckpoint(context: CutoverContext): Promise<Snapshot> {
  const checkpoint = (await newestOldCheckpoint(context)) ?? (await takeCheckpoint(context)).checkpoint;
  const damaged = await damagedFiles(checkpoint, checkpoint.metadata.operators, { jobRuns: true });
  const problems = [
    ...damaged.map(({ name, error: { where } }) => `${where.file ?? name} of operator ${where.operator} is damaged`),
    ...(await lostFiles(context, checkpoint)).map((path) => `${path} is missing or short`),
  ];
  if (problems.length === 0) return checkpoint;
  throw refused(
    `The job's checkpoints cannot be restored: ${some(problems, 3)}.`,
    "Do not cancel the job. Move it with --snapshot native, or restart it from a savepoint, which is made from the task managers' own files. If the files are on another store, give --map-path.",
  );
}

/** Returns the missing shared files that the job still lists afterwards. It has deleted the other ones itself. */
async function lostFiles(context: CutoverContext, checkpoint: Snapshot): Promise<string[]> {
  const missing = await checkpoint.files.missing(sharedFiles(checkpoint.metadata));
  if (missing.length === 0) return [];
  const { checkpoint: later } = await takeCheckpoint(context);
  const listed = new Set(sharedFiles(later.metadata).map(({ path }) => path));
  return missing.map(({ path }) => path).filter((path) => listed.has(path));
}

/** Tells what a checkpoint shows of the job's table files. The changelog backend's are left out. */
export function tableFilesOf({ operators }: Metadata): TableFiles {
  const databases = operators.flatMap(({ subtasks }) =>
    subtasks.flatMap(({ keyed }) => (keyed?.kind === 'incremental' ? keyed : [])),
  );
  const hasTables = (list: 'shared' | 'private'): boolean =>
    databases.some((database) =>
      database[list].some((file) => isTable(file) && dataOf(file.stream)?.kind !== 'inline'),
    );
  if (hasTables('shared')) return 'kept';
  return hasTables('private') ? 'rewritten' : 'none';
}
