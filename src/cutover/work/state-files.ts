// Keeps the copying of state files out of the time in which the job is down.
import { unique } from '../../collections.js';
import { copyAhead } from '../../migration/copy-ahead.js';
import { normalise } from '../../storage/location.js';
import { Storage } from '../../storage/storage.js';
import { byteSize } from '../../words.js';
import { type AttemptPlace, attemptPath, type CutoverContext, newJobSnapshot } from '../context.js';
import { newId } from '../journal.js';
import { isWritten, newestOldCheckpoint } from '../snapshots.js';
import type { JournalState } from '../steps/state.js';

/** Each round copies what the job has written during the last one, until that is little. */
const MOST_ROUNDS = 5;
const LITTLE_BYTES = 64 * 1024 * 1024;

/** Returns the snapshots of the new job that get files while the old one runs. */
function earlyOutputs(place: AttemptPlace): string[] {
  return unique([attemptPath(place, 'new'), newJobSnapshot(place)]).map((output) => normalise(output));
}

/** Copies or links the running job's files into the new job's snapshots, where the job is to end with a checkpoint. */
export async function copyWhileRunning(context: CutoverContext): Promise<void> {
  const { clusters, jobId, files, rewrite, signal, journal, log } = context;
  if (journal.state.way !== 'checkpoint-and-cancel' || rewrite.files === 'reference') return;
  await journal.write({ copiesEarly: true });
  const interruptible = { ...context, storage: new Storage({ ...files, signal }) };
  let total = 0;
  for (let round = 1; round <= MOST_ROUNDS; round++) {
    if (round > 1) await clusters.old.triggerCheckpoint(jobId, newId());
    const checkpoint = await newestOldCheckpoint(interruptible);
    if (!checkpoint) continue;
    let bytes = 0;
    for (const output of earlyOutputs(context))
      bytes = Math.max(bytes, await copyAhead(checkpoint, output, { link: rewrite.files !== 'copy' }));
    total += bytes;
    if (bytes < LITTLE_BYTES) break;
  }
  if (total > 0) log.done('copy', `Brought ${byteSize(total)} of state files over while the job runs.`);
}

/** Writes the copy of its snapshot that the new job is to claim, unless an earlier run has. */
export async function writeClaimedCopy(
  context: CutoverContext,
  { resumed }: { readonly resumed: boolean },
): Promise<void> {
  const { operations, files, rewrite, journal } = context;
  const { claimedCopy, submitted } = journal.state;
  // Once a job may have been started, the folder is that job's, which deletes its metadata.
  if (claimedCopy === undefined || submitted || (resumed && (await isWritten(context, claimedCopy)))) return;
  await operations.edit(attemptPath(context, 'new'), claimedCopy, { ...files, files: rewrite.files, forClaim: true });
}

/** Removes the files that an attempt has brought early, if it has ended and started no new job. It never throws. */
export async function removeUnusedCopies(
  { folder, storage, journal }: CutoverContext,
  state: JournalState,
): Promise<void> {
  const hasEnded = ['prepare', 'given-up', 'fell-back'].includes(state.step);
  if (!state.copiesEarly || state.submitted || !hasEnded || journal.superseded) return;
  const outputs = earlyOutputs({ folder, journal: { state } });
  await Promise.allSettled(outputs.map(async (output) => (await storage.earlyFiles(output)).discard()));
}
