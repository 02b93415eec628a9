// The steps of a cutover, from wherever its journal stands. They decide from answers, and do no I/O themselves.
// On an answer of `unknown` they wait, or stop and say what to look at. They never start or end a job on it.
import { reasonOf } from '../../errors.js';
import { duration } from '../../words.js';
import { identifyStartedJob, lineageOf, newestAbove, type RestoreOrigin } from './identity.js';
import {
  type Answer,
  type JobSide,
  no,
  type Platform,
  type SeenJob,
  type SnapshotRef,
  unknown,
  yes,
} from './platform.js';
import type { JournalState } from './state.js';

/** Why the new job has to give way to the old one. `changes` go into the journal with the step `fall-back`. */
export interface NewJobFailure {
  readonly is: 'failed';
  readonly reason: string;
  readonly changes?: Pick<JournalState, 'discardCheckpoints' | 'lateRecords'>;
}

/**
 * What watching the new job has shown. `undecided` means that it runs, and neither going on nor going back is right.
 * `lost` means that its cluster no longer shows it.
 */
export type Confirmation =
  | { readonly is: 'confirmed' }
  | NewJobFailure
  | { readonly is: 'undecided' | 'lost'; readonly reason: string; readonly next?: string };

/** What is done to snapshots and brokers, and how a job is watched. */
interface MoveWork {
  /** Checks the last snapshot, writes the new job's, and commits. It throws if the new job must not start. */
  writeForNewJob(resumed: boolean): Promise<Partial<JournalState>>;
  /** Watches the new job until it has proved itself or failed. */
  confirm(origin: RestoreOrigin, deadline: number): Promise<Confirmation>;
  /** Returns why the offsets in a checkpoint of the new job cannot be taken back from a mirror's copy, if they cannot. */
  tryWayBack(checkpoint: SnapshotRef): Promise<string | undefined>;
  /** Writes the old job's snapshot from the new job's checkpoint, or else from its own last one, and returns its path. */
  writeForOldJob(checkpoint: SnapshotRef | undefined): Promise<string>;
  /** Waits for the old job to run again. The answer `no` means that it has failed. */
  awaitOldJob(origin: RestoreOrigin, deadline: number): Promise<Answer>;
}

/** All that the steps work with. The tests give them a simulated one. */
export interface MoveContext {
  readonly platform: Platform;
  readonly work: MoveWork;
  readonly journal: { state: JournalState; write(changes: Partial<JournalState>): Promise<void> };
  /** Records that a step has ended. */
  done(step: string, message: string): void;
  readonly clock: { now(): number; sleep(ms: number): Promise<void> };
  /** The snapshot that the new job is started from. */
  readonly newSnapshot: string;
  /** How long a job may take to appear and prove itself. */
  readonly waitMs: number;
  /** A job that works completes a checkpoint in this time. */
  readonly checkpointMs: number;
  readonly acceptDataLoss: boolean;
  interrupted(): boolean;
}

export interface MoveEnding {
  readonly status: 'moved' | 'not-stopped' | 'fell-back' | 'unconfirmed' | 'stranded';
  readonly reason?: string;
  readonly next?: string;
}

const LONGEST_PAUSE_MS = 500;
export const INTERRUPTED = 'The run was interrupted before the new job had proved itself.';

const stranded = (reason: string, next?: string): MoveEnding => ({ status: 'stranded', reason, next });
const failed = (reason: string): NewJobFailure => ({ is: 'failed', reason });

/**
 * Stops the old job, starts and confirms the new one, and falls back if that fails. `resumed` says that an earlier run
 * has taken some of these steps.
 */
export async function takeSteps(move: MoveContext, resumed: boolean): Promise<MoveEnding> {
  const { journal } = move;
  const stop = journal.state.savepoint === undefined ? await stopOldJob(move) : undefined;
  if (stop) return stop;
  if (journal.state.step !== 'fall-back' && journal.state.step !== 'restore') {
    const outcome = await goForward(move, resumed);
    if ('status' in outcome) return outcome;
    await journal.write({ step: 'fall-back', failure: outcome.reason, ...outcome.changes });
    move.done('fail', outcome.reason);
  }
  return fallBack(move);
}

/** Ends the old job, and finds its last snapshot. Returns an ending only if the move cannot go on. */
async function stopOldJob({ platform, journal, done }: MoveContext): Promise<MoveEnding | undefined> {
  const stopped = await platform.stopOld();
  if (stopped.is === 'unknown') return stranded(stopped.reason);
  if (stopped.is === 'no') {
    await journal.write({ step: 'given-up' });
    return { status: 'not-stopped', reason: stopped.reason, next: 'Mend that, and run the same command again.' };
  }
  const last = newestAbove(stopped.value, BigInt(journal.state.rehearsalCheckpointId ?? -1));
  if (!last)
    return stranded(
      "The old job has ended, and no snapshot of it was found that is later than the rehearsal's.",
      'Find its newest savepoint or retained checkpoint, and look at it with check.',
    );
  // The next step's journal entry stores these. It is written beside the migration, which saves downtime.
  journal.state = { ...journal.state, savepoint: last.path, savepointId: String(last.checkpointId) };
  done('stop', `The old job has ended with ${last.path}.`);
  return undefined;
}

/** Returns the snapshot that a side's job is started from, and the checkpoint id that its own must exceed. */
function originOf({ journal: { state }, newSnapshot }: MoveContext, side: JobSide): RestoreOrigin {
  const floor = BigInt((side === 'old' ? state.fallbackFloor : undefined) ?? state.savepointId ?? 0);
  return { path: side === 'new' ? newSnapshot : (state.restoredFrom ?? ''), floor };
}

/** Starts the new job unless an earlier run has, and watches it until there is a verdict. */
async function goForward(move: MoveContext, resumed: boolean): Promise<MoveEnding | NewJobFailure> {
  const { journal } = move;
  const problem = journal.state.step === 'confirm' ? undefined : await startNewJob(move, resumed);
  if (problem) return problem;
  const origin = originOf(move, 'new');
  const deadline = move.clock.now() + move.waitMs;
  for (let losses = 0; ; losses++) {
    const found = await findJob(move, 'new', losses === 0 ? deadline : move.clock.now());
    if (found.is === 'no') return failed(`The new job is gone: ${found.reason}`);
    if (found.is === 'unknown') return judgeUnseenJob(move, found.reason);
    const { jobId, ended } = found.value;
    if (journal.state.step !== 'confirm' || jobId !== journal.state.newJobId) {
      await journal.write({ step: 'confirm', newJobId: jobId });
      move.done('submit', `Started the new job, ${jobId}.`);
    }
    if (ended) return failed(ended);
    const verdict = await move.work.confirm(origin, deadline);
    if (verdict.is === 'failed') return verdict;
    if (verdict.is === 'undecided') return { status: 'unconfirmed', reason: verdict.reason, next: verdict.next };
    if (verdict.is === 'confirmed') {
      await journal.write({ step: 'moved' });
      return { status: 'moved' };
    }
    if (move.clock.now() > deadline) return judgeUnseenJob(move, verdict.reason);
  }
}

/**
 * Writes the new job's snapshot, and starts the job. Returns undefined once it is started, by this run or an earlier
 * one.
 */
async function startNewJob(move: MoveContext, resumed: boolean): Promise<MoveEnding | NewJobFailure | undefined> {
  const { journal, platform, work } = move;
  const again = journal.state.step === 'submit';
  const before = again ? await followEarlierStart(move) : 'none';
  if (before !== 'none') return before;
  const [written] = await Promise.allSettled([
    work.writeForNewJob(resumed),
    again || journal.write({ step: 'migrate' }),
  ]);
  // An earlier run's request may still be on its way, so the old job must not be started beside it.
  if (written.status === 'rejected' && again) throw written.reason;
  if (written.status === 'rejected') return failed(reasonOf(written.reason));
  await journal.write({ ...written.value, step: 'submit', submitted: true, restoredFrom: move.newSnapshot });
  move.done(
    'commit',
    written.value.committed ? "The old job's transactions are committed." : 'The transactions are left to the restore.',
  );
  // An earlier run's request may have arrived during the rewrite.
  const since = again ? await followEarlierStart(move) : 'none';
  if (since !== 'none') return since;
  const started = await platform.start('new', move.newSnapshot);
  if (started.is === 'unknown') return stranded(started.reason);
  if (started.is === 'yes') return undefined;
  if (started.nothingRan && !again) journal.state = { ...journal.state, submitted: false };
  return failed(started.reason);
}

/** Returns `none` if the new job is yet to be started, and undefined if an earlier run has started it and it is there. */
async function followEarlierStart(move: MoveContext): Promise<'none' | MoveEnding | NewJobFailure | undefined> {
  const earlier = await earlierStart(move, 'new');
  if (earlier === 'running') return undefined;
  if (earlier === 'gone')
    return failed('An earlier run started the new job, which completed a checkpoint and is gone.');
  return earlier === 'none' ? earlier : judgeUnseenJob(move, earlier.reason);
}

/** Tells what has become of a start that an earlier run may have made. A job that is not there may have run. */
async function earlierStart(
  move: MoveContext,
  side: JobSide,
): Promise<'running' | 'gone' | 'none' | { readonly reason: string }> {
  const first = await lookUntilKnown(move, side);
  if (first.is !== 'no') return first.is === 'yes' ? 'running' : first;
  const newest = await newestCheckpoint(move, side);
  if (newest.is === 'unknown') return newest;
  if (newest.is === 'no') return 'none';
  // A request that was still on its way may have started the job since the first look.
  const second = await lookUntilKnown(move, side);
  if (second.is === 'unknown') return second;
  return second.is === 'yes' ? 'running' : 'gone';
}

async function lookUntilKnown(move: MoveContext, side: JobSide): Promise<Answer<readonly SeenJob[]>> {
  const { platform, clock } = move;
  const deadline = clock.now() + move.waitMs;
  for (; ; await clock.sleep(LONGEST_PAUSE_MS)) {
    const seen = await platform.look(side);
    if (seen.is !== 'unknown' || clock.now() >= deadline) return seen;
    if (side === 'new' && move.interrupted()) return unknown(INTERRUPTED);
  }
}

/** Waits until the job that was started for this side can be told from any other. */
async function findJob(move: MoveContext, side: JobSide, deadline: number): Promise<Answer<SeenJob>> {
  const { platform, clock } = move;
  const origin = originOf(move, side);
  for (let pause = 20; ; pause = Math.min(2 * pause, LONGEST_PAUSE_MS)) {
    const seen = await platform.look(side);
    if (seen.is === 'no') return seen;
    const job = seen.is === 'yes' ? identifyStartedJob(seen.value, origin) : undefined;
    if (job) return yes(job);
    if (side === 'new' && move.interrupted()) return unknown(INTERRUPTED);
    if (clock.now() >= deadline) {
      const [only, second] = seen.is === 'yes' ? seen.value.filter((one) => lineageOf(one, origin) === 'pending') : [];
      if (only && !second) return yes(only);
      return seen.is === 'unknown' ? seen : unknown(`No ${side} job has appeared in ${duration(move.waitMs)}.`);
    }
    await clock.sleep(pause);
  }
}

/** Returns the newest checkpoint that the job which was started for a side has completed. */
async function newestCheckpoint(move: MoveContext, side: JobSide): Promise<Answer<SnapshotRef>> {
  const found = await move.platform.checkpoints(side);
  if (found.is === 'unknown') return found;
  const newest = found.is === 'yes' ? newestAbove(found.value, originOf(move, side).floor) : undefined;
  return newest ? yes(newest) : no('The job has completed no checkpoint.');
}

/**
 * Decides about a new job that cannot be seen. Where a dead job takes its cluster along, the checkpoint folder tells
 * whether the job is at work. Elsewhere nothing does, and the move is stranded.
 */
async function judgeUnseenJob(move: MoveContext, reason: string): Promise<MoveEnding | NewJobFailure> {
  if (!move.platform.clusterEndsWithJob || move.interrupted()) return stranded(reason);
  const before = await newestCheckpoint(move, 'new');
  await move.clock.sleep(move.checkpointMs);
  const after = await newestCheckpoint(move, 'new');
  if (before.is === 'unknown' || after.is === 'unknown') return stranded(reason);
  if (after.is === 'yes' && (before.is === 'no' || after.value.checkpointId > before.value.checkpointId))
    return stranded(
      `${reason} It does complete checkpoints, such as ${after.value.path}, so it was left running.`,
      "Add its cluster's address as --new-flink, or for a deployment as --flink.",
    );
  return failed(`${reason} Its checkpoint folder shows that it completes no checkpoints.`);
}

/**
 * Ends the new job, writes the old job's snapshot, and starts the old job from it, as far as an earlier run has not.
 */
async function fallBack(move: MoveContext): Promise<MoveEnding> {
  const { journal, platform, work } = move;
  const because = (ending: MoveEnding): MoveEnding => ({
    ...ending,
    reason: [journal.state.failure, ending.reason].filter(Boolean).join('\n'),
  });
  let needsStart = true;
  if (journal.state.step === 'restore') {
    const earlier = await earlierStart(move, 'old');
    if (earlier === 'gone')
      return because(
        stranded(
          'An earlier run started the old job again, which completed a checkpoint and is gone.',
          'Start it from its newest checkpoint.',
        ),
      );
    if (typeof earlier === 'object') return because(stranded(earlier.reason));
    needsStart = earlier === 'none';
  } else {
    const last = journal.state.submitted ? await endNewJob(move) : no('The new job was never started.');
    if (last.is === 'unknown') return because(stranded(last.reason));
    const checkpoint = last.is === 'yes' ? last.value : undefined;
    const restoredFrom = await work.writeForOldJob(checkpoint);
    await journal.write({
      step: 'restore',
      restoredFrom,
      fallbackFloor: checkpoint && String(checkpoint.checkpointId),
    });
  }
  const origin = originOf(move, 'old');
  const started = needsStart ? await platform.start('old', origin.path) : undefined;
  if (started && started.is !== 'yes') return because(stranded(started.reason));
  const deadline = move.clock.now() + move.waitMs;
  const found = await findJob(move, 'old', deadline);
  if (found.is !== 'yes') return because(stranded(found.reason));
  await journal.write({ fallbackJobId: found.value.jobId });
  const running = found.value.ended ? no(found.value.ended) : await work.awaitOldJob(origin, deadline);
  if (running.is !== 'yes') return because(stranded(running.reason));
  await journal.write({ step: 'fell-back' });
  move.done('restore', `Started the old job again, as ${found.value.jobId}.`);
  return { status: 'fell-back', reason: journal.state.failure ?? 'An earlier run began to fall back.' };
}

/** Ends the new job and returns its last checkpoint, which may have completed while it was ending. */
async function endNewJob(move: MoveContext): Promise<Answer<SnapshotRef>> {
  const { noWayBack, discardCheckpoints } = move.journal.state;
  const before = await newestCheckpoint(move, 'new');
  if (before.is === 'unknown')
    return unknown(`The new job was left as it is, since its checkpoints cannot be found. ${before.reason}`);
  if (before.is === 'yes' && !discardCheckpoints && !move.acceptDataLoss) {
    const obstacle = noWayBack ? '' : await move.work.tryWayBack(before.value);
    if (obstacle !== undefined)
      return unknown(
        `The new job was left as it is, since the old one cannot go on from its checkpoint ${before.value.path}. ` +
          (obstacle && `${obstacle}\n`) +
          'With --accept-data-loss, the old job starts from its own snapshot, and repeats what the new one has committed.',
      );
  }
  const ended = await move.platform.endNew();
  if (ended.is !== 'yes') return unknown(ended.reason);
  move.done('cancel', 'The new job has ended.');
  return newestCheckpoint(move, 'new');
}
