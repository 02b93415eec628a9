// Takes the snapshot that a move is rehearsed on, of the kind that the move will use, and removes it afterwards.
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { reasonOf } from '../../errors.js';
import { detachedMetadata, withoutTables } from '../../flink/files/detached.js';
import { encodeMetadata, type Metadata } from '../../flink/metadata.js';
import { openSnapshot, type Snapshot } from '../../flink/snapshot.js';
import { normalise, parent } from '../../storage/location.js';
import { METADATA } from '../../storage/store.js';
import { attemptPath, type CutoverContext, editsKeyedState, type JobGraphs, type NewClusterFacts } from '../context.js';
import type { FlinkClient } from '../flink/rest.js';
import { newId } from '../journal.js';
import { refused, type SnapshotKind } from '../model.js';
import { isOvertaken, newestOldCheckpoint } from '../snapshots.js';
import { assertIdsLeft } from './fit.js';

export interface RehearsalSnapshot {
  readonly path: string;
  /** Where its migration may be written, which must only refer to its files. */
  readonly output: string;
  /** Lets the library's functions follow the snapshot's paths, which they otherwise never follow to another store. */
  readonly mapPaths: Readonly<Record<string, string>>;
  /** Set for a checkpoint, whose RocksDB files have been checked already, and may be left out of it. */
  readonly skipRocksDb?: boolean;
}

/** A job deletes a checkpoint's files as it completes the next. If it is that quick this often, a savepoint has to serve. */
const MOST_CHECKPOINTS = 3;

interface RehearsalRequest {
  readonly graphs: JobGraphs;
  readonly destination: NewClusterFacts;
  readonly kind: SnapshotKind;
}

/** Takes a snapshot of the running job, runs `work` on it, and removes it. */
export async function withRehearsalSnapshot<T>(
  context: CutoverContext,
  { graphs, destination, kind }: RehearsalRequest,
  work: (snapshot: RehearsalSnapshot) => Promise<T>,
): Promise<T> {
  const reader = destination.flink ?? context.clusters.old;
  for (let count = 0; kind === 'checkpoint' && count < MOST_CHECKPOINTS; count++) {
    // A job that compacts its tables faster than a rehearsal runs must not be made to write them all for a savepoint.
    const withTables = count === 0 || editsKeyedState(context);
    try {
      return await withCheckpoint(context, { reader, withTables }, work);
    } catch (error) {
      if (!isOvertaken(error)) throw error;
    }
  }
  await assertIdsLeft(context, graphs);
  return withSavepoint(context, reader, kind === 'canonical' ? kind : 'native', work);
}

/** Runs `work` on a new savepoint. `reader` is the cluster that will have to read the migrated snapshot. */
async function withSavepoint<T>(
  context: CutoverContext,
  reader: FlinkClient,
  format: 'canonical' | 'native',
  work: (snapshot: RehearsalSnapshot) => Promise<T>,
): Promise<T> {
  const { clusters, jobId, journal, files, storage } = context;
  const [folder, output] = [attemptPath(context, 'rehearsal'), attemptPath(context, 'rehearsal-new')];
  const outcome = await clusters.old.savepoint(jobId, { folder, format, triggerId: newId() });
  if (outcome === 'lost' || 'failure' in outcome)
    throw refused(
      `The job could not take a savepoint in ${folder}: ${outcome === 'lost' ? 'the job manager has forgotten it.' : outcome.failure}`,
      'See that the cluster can write there, and that the job takes checkpoints.',
    );
  const path = outcome.location;
  try {
    // A checkpoint commits the rehearsal's transactions, which frees a legacy producer's ids.
    await clusters.old.triggerCheckpoint(jobId, newId());
    const { metadata, metadataFile } = await openSnapshot(path, files).catch((error: unknown) => {
      throw refused(
        `The cluster wrote ${path}, and it cannot be read from here: ${reasonOf(error)}`,
        'Give --savepoints a folder that this machine and the cluster both reach under that name.',
      );
    });
    await journal.write({ rehearsalCheckpointId: String(metadata.checkpointId), rehearsedAt: metadataFile.modified });
    return await work({ path, output, mapPaths: { [path]: path } });
  } finally {
    // The output refers to the savepoint's files. That the new cluster can delete it shows that it can read there.
    if (await storage.stat(normalise(output))) await dispose(context, reader, output);
    await dispose(context, clusters.old, path);
  }
}

async function dispose(context: CutoverContext, flink: FlinkClient, snapshot: string): Promise<void> {
  const failure = await flink.dispose(snapshot).catch(reasonOf);
  if (failure !== undefined)
    context.log.warn(
      'rehearsal-left',
      `${flink.name} could not delete ${snapshot}, so see that it can read there: ${failure}`,
    );
}

/**
 * Has the old job take a checkpoint, and opens its newest. `asked` is false where its Flink cannot be asked for one.
 */
export async function takeCheckpoint(context: CutoverContext): Promise<{ checkpoint: Snapshot; asked: boolean }> {
  const outcome = await context.clusters.old.triggerCheckpoint(context.jobId, newId());
  if (outcome && 'failure' in outcome)
    throw refused(
      `The job could not take a checkpoint: ${outcome.failure}`,
      'Run again once its checkpoints complete.',
    );
  const checkpoint = await newestOldCheckpoint(context);
  if (checkpoint) return { checkpoint, asked: Boolean(outcome) };
  throw refused(
    'No checkpoint of the job can be read from here.',
    'Run again after its next checkpoint, or give --snapshot canonical.',
  );
}

/** Runs `work` on a local copy of the metadata of a new checkpoint. */
async function withCheckpoint<T>(
  context: CutoverContext,
  { reader, withTables }: { readonly reader: FlinkClient; readonly withTables: boolean },
  work: (snapshot: RehearsalSnapshot) => Promise<T>,
): Promise<T> {
  const { checkpoint, asked } = await takeCheckpoint(context);
  const metadata = withTables ? checkpoint.metadata : withoutTables(checkpoint.metadata);
  // These copies refer to the running job's own files, so Flink must never be asked to delete them.
  const folder = mkdtempSync(join(tmpdir(), 'psc-migrate-rehearsal-'));
  try {
    const jobFolder = parent(checkpoint.folder);
    const path = join(folder, 'checkpoint');
    mkdirSync(path);
    writeFileSync(join(path, METADATA), encodeMetadata(await detachedMetadata({ ...checkpoint, metadata })));
    // A job that cannot be asked for a checkpoint may end with this one.
    await context.journal.write({
      rehearsalCheckpointId: String(metadata.checkpointId - (asked ? 0n : 1n)),
      rehearsedAt: checkpoint.metadataFile.modified,
    });
    const result = await work({
      path,
      output: join(folder, 'new'),
      mapPaths: { [jobFolder]: jobFolder },
      skipRocksDb: true,
    });
    await tryFolder(context, reader, metadata);
    return result;
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

/** Returns the `_metadata` of a snapshot without state, which the Flink that wrote `model` can read and delete. */
export function emptySnapshot(model: Metadata): Buffer {
  return encodeMetadata({ ...model, masterStates: [], operators: [] });
}

/** Has the cluster delete an empty snapshot from the savepoints folder, which shows that it can read there. */
async function tryFolder(context: CutoverContext, reader: FlinkClient, model: Metadata): Promise<void> {
  const empty = attemptPath(context, 'rehearsal-new');
  const draft = await context.storage.draft(normalise(empty), 'empty');
  await draft.publish(emptySnapshot(model));
  const failure = await reader.dispose(empty).catch(reasonOf);
  if (failure !== undefined)
    throw refused(
      `${reader.name} cannot read or delete ${empty}: ${failure}`,
      'Give --savepoints a folder that this machine and the cluster both reach under that name, and may both change.',
    );
}
