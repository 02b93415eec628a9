// Runs a cutover: the rehearsal, the question, and then the steps, from wherever its journal stands.
import { createHash } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { PscMigrateError, reasonOf, throwIfAborted } from '../errors.js';
import { type CutoverContext, type JobGraphs, type JobPlatform, newJobSnapshot, waitMsOf } from './context.js';
import { hasEnded, type JobSummary, UnansweredError } from './flink/rest.js';
import { newId } from './journal.js';
import { type CutoverPlan, type CutoverResult, type CutoverSettings, refused } from './model.js';
import { runningJob } from './rehearsal/fit.js';
import { rehearse } from './rehearsal/rehearse.js';
import { resultOf } from './result.js';
import { snapshotAt } from './snapshots.js';
import { type MoveContext, takeSteps } from './steps/move.js';
import { tryWayBack, writeForOldJob } from './work/backward.js';
import { confirmNewJob } from './work/confirm.js';
import { writeForNewJob } from './work/forward.js';
import { awaitOldJob } from './work/old-job-watch.js';
import { copyWhileRunning, removeUnusedCopies } from './work/state-files.js';

export interface RunSettings extends Pick<CutoverSettings, 'dryRun' | 'confirm'> {
  /** Captures or reads the jobs. */
  openPlatform(): Promise<JobPlatform>;
}

/**
 * Runs a cutover to its end. It throws while the old job is untouched, and from its stop on returns a result that says
 * what runs.
 */
export async function runCutover(context: CutoverContext, settings: RunSettings): Promise<CutoverResult> {
  const { journal, log, clusters } = context;
  const { step } = journal.state;
  if (step === 'moved' || step === 'fell-back') {
    log.done('journal', 'An earlier run has finished this cutover.');
    return resultOf(context, { status: step, reason: journal.state.failure });
  }
  const resumed = step !== 'prepare';
  if (journal.abandoned) await removeUnusedCopies(context, journal.abandoned);
  if (resumed && settings.dryRun)
    throw refused(
      `An earlier cutover of this job stands at the step "${step}", so there is nothing to rehearse.`,
      'Run the same command without --dry-run.',
    );
  let platform: JobPlatform | undefined;
  let plan: CutoverPlan | undefined;
  try {
    const job = resumed ? undefined : await runningJob(context);
    platform = await settings.openPlatform();
    log.done('capture', 'Has both jobs.');
    if (job) {
      plan = await rehearse(context, platform, job);
      if (settings.dryRun) return await resultOf(context, { status: 'dry-run', plan });
      if (settings.confirm && (await settings.confirm(plan)) !== true)
        return await resultOf(context, { status: 'declined', plan });
      await begin(context, platform, job);
    } else await resume(context, platform.graphs);
    for (const flink of Object.values(clusters)) flink.addressProven = true;
    return await resultOf(context, { ...(await takeSteps(moveOf(context, platform), resumed)), plan });
  } catch (error) {
    // At the step `prepare` the old job is untouched, and a run that another has taken over from knows nothing.
    if (journal.state.step === 'prepare' || journal.superseded) throw error;
    const next = error instanceof PscMigrateError && !(error instanceof UnansweredError) ? error.remedy : undefined;
    const reason = [journal.state.failure ?? [], reasonOf(error)].flat().join('\n');
    return await resultOf(context, { status: 'stranded', reason, next, plan });
  } finally {
    platform?.close();
    await removeUnusedCopies(context, journal.state);
  }
}

/** Does the last things that can be done while the old job runs, and writes the journal's step `stop`. */
async function begin(context: CutoverContext, platform: JobPlatform, rehearsed: JobSummary): Promise<void> {
  const { clusters, journal, jobId, log } = context;
  await copyWhileRunning(context);
  const job = await runningJob(context);
  if (job['start-time'] !== rehearsed['start-time'])
    throw refused('The job has been started anew since the rehearsal.', 'Run again.');
  // The new job's cluster may not be there yet.
  const beside = [...(await clusters.old.jobs()), ...(await clusters.new.jobs(0).catch(() => []))];
  throwIfAborted(context.signal);
  await platform.beforeStop();
  const before = journal.state;
  await journal
    .write({
      step: 'stop',
      fingerprint: fingerprintOf(platform.graphs),
      oldJobId: jobId,
      oldStartTime: job['start-time'],
      otherJobs: beside.filter((other) => other.jid !== jobId && !hasEnded(other)).map(({ jid }) => jid),
      triggerId: newId(),
      triggeredAt: Date.now(),
    })
    .catch((error: unknown) => {
      journal.state = before;
      throw error;
    });
  log.done('begin', 'Stopping the old job. If this run is killed, the same command goes on.');
}

/** Refuses to go on with other jobs than those that the earlier run began with. */
async function resume(context: CutoverContext, graphs: JobGraphs): Promise<void> {
  const { journal } = context;
  const { step, fingerprint, savepoint, savepointId } = journal.state;
  if (fingerprintOf(graphs) !== fingerprint)
    throw refused(
      `An earlier cutover of this job stands at the step "${step}", and began with other jobs than these.`,
      'Give the same commands and jars.',
    );
  // A journal of the first release lacks the id.
  if (savepoint !== undefined && savepointId === undefined)
    await journal.write({ savepointId: String((await snapshotAt(context, savepoint)).checkpointId) });
}

/** Returns what the steps work with. All their I/O goes through it. */
function moveOf(context: CutoverContext, platform: JobPlatform): MoveContext {
  const { graphs } = platform;
  return {
    platform,
    work: {
      writeForNewJob: (resumed) => writeForNewJob(context, graphs, resumed),
      confirm: (origin, deadline) => confirmNewJob(context, graphs, origin, deadline),
      tryWayBack: (checkpoint) => tryWayBack(context, graphs, checkpoint),
      writeForOldJob: (checkpoint) => writeForOldJob(context, graphs, checkpoint),
      awaitOldJob: (origin, deadline) => awaitOldJob(context, origin, deadline),
    },
    journal: context.journal,
    done: (step, message) => context.log.done(step, message),
    clock: { now: () => performance.now(), sleep },
    newSnapshot: newJobSnapshot(context),
    waitMs: waitMsOf(context, graphs),
    checkpointMs: 3 * (graphs.new.checkpoints?.intervalMs ?? 0) + 3000,
    acceptDataLoss: context.acceptDataLoss,
    interrupted: () => context.signal?.aborted === true,
  };
}

/** Returns a digest of both jobs' operators and topics. Properties are left out, since they may hold a time or a random id. */
export function fingerprintOf(graphs: JobGraphs): string {
  const shapes = [graphs.new, graphs.old].map((job) =>
    job?.operators.map(({ id, kind, connector }) => [
      id,
      kind,
      connector?.topicUris ?? connector?.topics,
      connector?.pattern,
    ]),
  );
  return createHash('sha256').update(JSON.stringify(shapes)).digest('hex');
}
