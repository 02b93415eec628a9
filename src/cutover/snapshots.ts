// Finds snapshots in the folders where jobs write them.

import { unique } from '../collections.js';
import { hasCode, reasonOf } from '../errors.js';
import { openSnapshot, type Snapshot } from '../flink/snapshot.js';
import { baseName, child, flinkUri, normalise, parent } from '../storage/location.js';
import { METADATA } from '../storage/store.js';
import { attemptPath, type CutoverContext, createAttemptFile, readAttemptFile } from './context.js';
import { type Answer, type SnapshotRef, unknown, yes } from './steps/platform.js';

/** Two stores' clocks may differ by this much. */
const CLOCK_SKEW_MS = 60_000;
/** The file that lists the jobs' checkpoint folders as they were before the stop. */
const JOB_FOLDERS = 'job-folders.json';

/** Tells whether a snapshot is whole, which it is once its `_metadata` is there. */
export async function isWritten({ storage }: CutoverContext, snapshot: string): Promise<boolean> {
  return (await storage.stat(child(normalise(snapshot), METADATA))) !== undefined;
}

/** Tells whether an error is what comes of reading a checkpoint whose files the running job has deleted meanwhile. */
export function isOvertaken(error: unknown): boolean {
  return hasCode(error, 'NOT_FOUND', 'NOT_A_SNAPSHOT', 'MISSING_FILES', 'INPUT_CHANGED', 'VERIFY_FAILED');
}

function refOf({ folder, metadata }: Snapshot): SnapshotRef {
  return { path: flinkUri(folder), checkpointId: metadata.checkpointId };
}

/** Returns a snapshot with its checkpoint id, under the spelling that it was given in. */
export async function snapshotAt({ files, storage }: CutoverContext, path: string): Promise<SnapshotRef> {
  return { ...refOf(await openSnapshot(path, files, storage)), path };
}

/** Returns the whole savepoints that the old job's stop has written. */
export async function stopSavepoints(context: CutoverContext): Promise<SnapshotRef[]> {
  const { storage } = context;
  const folder = normalise(attemptPath(context, 'stop'));
  const entries = (await storage.stat(folder))?.folder ? await storage.list(folder) : [];
  const found: SnapshotRef[] = [];
  for (const { location } of entries.filter((entry) => baseName(entry.location).startsWith('savepoint-')))
    if (await isWritten(context, location)) found.push(await snapshotAt(context, flinkUri(location)));
  return found;
}

/**
 * Notes in the journal that a stop has written its savepoint although the job ran on. That shows in more whole
 * savepoints than `expected`, which is one for a job that has ended and none for one that runs.
 */
export async function noteReplayedStop(
  context: CutoverContext,
  savepoints: readonly SnapshotRef[],
  { expected }: { readonly expected: number },
): Promise<void> {
  if (context.journal.state.way === 'stop' && savepoints.length > expected)
    await context.journal.write({ stopReplayed: true });
}

export interface CheckpointSearch {
  /** The ids that the job may have. */
  readonly jobIds: readonly string[];
  /** Paths of checkpoints that Flink has reported for it. */
  readonly reported?: readonly (string | undefined)[];
  /** The job's operator ids, where its id is not known. Each job folder that is new since the stop is then searched for them. */
  readonly operatorIds?: readonly string[];
  /** Whether it is known that the job has completed no checkpoint but those that were reported. */
  readonly allReported?: boolean;
}

/** Returns the newest checkpoint in each of a job's possible folders. A folder that cannot be read makes it unknown. */
export async function findCheckpoints(
  context: CutoverContext,
  search: CheckpointSearch,
): Promise<Answer<SnapshotRef[]>> {
  const found = await openCheckpoints(context, search);
  return found.is === 'yes' ? yes(found.value.map(refOf)) : found;
}

async function openCheckpoints(context: CutoverContext, search: CheckpointSearch): Promise<Answer<Snapshot[]>> {
  const { journal } = context;
  const { checkpointFolder, rehearsedAt = 0 } = journal.state;
  try {
    const reported = unique(
      (search.reported ?? []).flatMap((path) => (path?.includes('/') ? parent(normalise(path)) : [])),
    );
    const bases = await checkpointFolders(context);
    if (bases.length + reported.length === 0 && !search.allReported)
      return unknown(checkpointFolder ? `${checkpointFolder} is not there.` : 'No folder of checkpoints is known.');
    // With create-subdir off, a job writes into the folder itself.
    const folders = [...reported, ...bases.flatMap((base) => [base, ...search.jobIds.map((id) => child(base, id))])];
    const guessed = search.operatorIds
      ? (await newJobFolders(context)).filter((folder) => !folders.includes(folder))
      : [];
    const found: Snapshot[] = [];
    for (const folder of unique([...folders, ...guessed])) {
      const snapshot = await newestIn(context, folder);
      if (!snapshot && reported.includes(folder))
        return unknown(`Flink has written a checkpoint to ${folder}, and none is to be seen there from here.`);
      if (!snapshot || snapshot.metadataFile.modified < rehearsedAt - CLOCK_SKEW_MS) continue;
      if (!guessed.includes(folder) || isOfJob(snapshot, search.operatorIds ?? [])) found.push(snapshot);
    }
    return yes(found);
  } catch (error) {
    return unknown(reasonOf(error));
  }
}

/** Opens the old job's newest checkpoint, or returns undefined if none can be read from here. */
export async function newestOldCheckpoint(context: CutoverContext): Promise<Snapshot | undefined> {
  const found = await openCheckpoints(context, { jobIds: [context.jobId] });
  if (found.is !== 'yes') return undefined;
  return found.value.sort((a, b) => Number(b.metadata.checkpointId - a.metadata.checkpointId))[0];
}

/** Returns those of the folders for checkpoints that exist. */
async function checkpointFolders({ storage, journal: { state } }: CutoverContext): Promise<string[]> {
  const named = unique(
    [state.checkpointFolder ?? [], state.otherCheckpointFolders ?? []].flat().map((folder) => normalise(folder)),
  );
  const entries = await Promise.all(named.map((folder) => storage.stat(folder)));
  return named.filter((_, index) => entries[index]);
}

async function jobFolders(context: CutoverContext): Promise<string[]> {
  const lists = await Promise.all((await checkpointFolders(context)).map((base) => context.storage.list(base)));
  return lists
    .flat()
    .flatMap(({ folder, location }) => (folder && /^[0-9a-f]{32}$/.test(baseName(location)) ? location : []));
}

/**
 * Stores which jobs have checkpoint folders so far. Any of them may have our job's uids, and must not be taken for it.
 */
export async function noteJobFolders(context: CutoverContext): Promise<void> {
  await createAttemptFile(context, JOB_FOLDERS, JSON.stringify(await jobFolders(context)));
}

/** Returns the jobs' checkpoint folders that have appeared since `noteJobFolders`. */
async function newJobFolders(context: CutoverContext): Promise<string[]> {
  const noted = await readAttemptFile<string[]>(context, JOB_FOLDERS);
  if (!noted) return [];
  const known = new Set(noted);
  return (await jobFolders(context)).filter((folder) => !known.has(folder));
}

function isOfJob({ metadata: { operators } }: Snapshot, operatorIds: readonly string[]): boolean {
  return operators.length === operatorIds.length && operators.every(({ id }) => operatorIds.includes(id));
}

/** A running job deletes a checkpoint as the next completes, so one look at its folder may find neither. */
const MOST_LOOKS = 4;

/** Opens the newest whole checkpoint in a job's folder, if there is one. */
async function newestIn({ storage, files }: CutoverContext, folder: string): Promise<Snapshot | undefined> {
  for (let look = 1; ; look++) {
    const entries = (await storage.stat(folder))?.folder ? await storage.list(folder) : [];
    if (!entries.some(({ location }) => /^chk-\d+$/.test(baseName(location)))) return undefined;
    try {
      return await openSnapshot(folder, files, storage);
    } catch (error) {
      if (look < MOST_LOOKS) continue;
      if (hasCode(error, 'NOT_A_SNAPSHOT')) return undefined;
      throw error;
    }
  }
}
