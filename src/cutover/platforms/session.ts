// The platform for a session cluster. Jobs are started with the requests that Flink's own command line built, and ended
// over REST.
import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { releaseOf } from '../../flink/releases.js';
import type { Submission } from '../../job-graph/capture/capture.js';
import { plural } from '../../words.js';
import {
  attemptPath,
  type CutoverContext,
  type JobGraphs,
  type JobPlatform,
  type NewClusterFacts,
  newJobSnapshot,
} from '../context.js';
import type { OpenRequest } from '../flink/http.js';
import { allRunning, type FlinkClient, hasEnded, type JobSummary, poll } from '../flink/rest.js';
import { newId } from '../journal.js';
import { refused } from '../model.js';
import { noteReplayedStop, snapshotAt, stopSavepoints } from '../snapshots.js';
import { type Answer, DONE, type JobSide, no, type SeenJob, type SnapshotRef, yes } from '../steps/platform.js';
import { jobIdOf, oldJobCheckpoints, orUnknown, startedJobCheckpoints } from './flink-jobs.js';
import { assertNoOperator, assertTakesJobs } from './ownership.js';
import { captureJob, type JobCommands, otherRestoreMode } from './submissions.js';

export interface SessionSettings extends JobCommands {
  readonly unmanaged: boolean;
}

/** Captures both jobs' submissions, which runs their `main`, and returns the platform that sends them. */
export async function sessionPlatform(context: CutoverContext, settings: SessionSettings): Promise<JobPlatform> {
  const { clusters, journal } = context;
  if (journal.state.step === 'prepare') await assertSessions(context, settings.unmanaged);
  // Both must have ended before a failure is reported, or the other's process would outlive the run.
  const captures = await Promise.allSettled([
    captureJob(context, settings, 'new', newJobSnapshot(context), { claim: journal.state.claimedCopy !== undefined }),
    captureJob(context, settings, 'old', attemptPath(context, 'old')),
  ]);
  let [next, old] = captures.map((result) => {
    if (result.status === 'rejected') throw result.reason;
    return result.value;
  }) as [Submission, Submission];
  const graphs = { new: next.job, old: old.job };
  let preuploaded: OpenRequest | undefined;

  /**
   * Captures the new job once more. Its `main` may choose other ids for its clients each time, so this graph takes the
   * first one's place. So far the rehearsal has used only the job's own settings.
   */
  async function prepareClaim(snapshot: string): Promise<string | undefined> {
    const again = await captureJob(context, settings, 'new', snapshot, { claim: true });
    if (!again.restore?.claimed) return 'its code sets its own restore mode';
    if (!isDeepStrictEqual({ ...again.job, name: '', operators: [] }, { ...next.job, name: '', operators: [] }))
      return 'its command gives the job other settings each time';
    next = again;
    graphs.new = again.job;
    return undefined;
  }

  async function start(side: JobSide, snapshot: string): Promise<Answer> {
    const ready = side === 'new' ? next : old;
    if (side === 'old') preuploaded?.abandon();
    const { request } =
      snapshot === ready.restore?.path
        ? ready
        : await captureJob({ ...context, signal: undefined }, settings, side, snapshot);
    const refusal = await clusters[side].submit(
      jobIdOf(context, side),
      request,
      side === 'new' ? preuploaded : undefined,
    );
    return refusal === undefined
      ? DONE
      : { is: 'no', reason: `${clusters[side].name} refused the ${side} job: ${refusal}`, nothingRan: true };
  }

  async function look(side: JobSide): Promise<Answer<SeenJob[]>> {
    const jobId = jobIdOf(context, side);
    return (await steadyJob(clusters[side], jobId))
      ? yes([{ jobId, vouched: true }])
      : no(`${clusters[side].name} does not know ${jobId}.`);
  }

  async function endNew(): Promise<Answer> {
    preuploaded?.abandon();
    const id = jobIdOf(context, 'new');
    do await clusters.new.cancel(id);
    while (!hasEnded(await steadyJob(clusters.new, id)));
    return DONE;
  }

  return {
    graphs,
    clusterEndsWithJob: false,
    claiming: { otherMode: otherRestoreMode(settings.commands.new), prepare: prepareClaim },
    async rehearse() {
      const destination = await checkClusters(context, graphs);
      await clusters.new.tryUpload(next.request.body.length);
      if (clusters.old !== clusters.new || old.request.body.length > next.request.body.length)
        await clusters.old.tryUpload(old.request.body.length);
      return { ...destination, claims: { old: old.restore?.claimed === true, new: next.restore?.claimed === true } };
    },
    async beforeStop() {
      preuploaded = clusters.new.preupload(next.request);
    },
    stopOld: () =>
      orUnknown(context, journal.state.way === 'checkpoint-and-cancel' ? cancelOld(context) : stopOld(context)),
    start: (side, snapshot) => orUnknown(context, start(side, snapshot)),
    look: (side) => orUnknown(context, look(side)),
    endNew: () => orUnknown(context, endNew()),
    checkpoints: (side) => startedJobCheckpoints(context, side),
    close: () => preuploaded?.abandon(),
  };
}

async function assertSessions({ clusters }: CutoverContext, unmanaged: boolean): Promise<void> {
  const settings = await clusters.old.settings();
  assertNoOperator(settings, unmanaged);
  assertTakesJobs(clusters.old.name, settings);
  if (clusters.new !== clusters.old) assertTakesJobs(clusters.new.name, await clusters.new.settings());
}

/**
 * Refuses a cluster of another release than its job, or with too few slots, and returns what is known of the new job's.
 */
async function checkClusters({ clusters, log }: CutoverContext, graphs: JobGraphs): Promise<NewClusterFacts> {
  for (const side of ['old', 'new'] as const) {
    const [built, actual] = [graphs[side]?.flinkVersion, (await clusters[side].info()).version];
    if (releaseOf(built) && releaseOf(actual) && releaseOf(built) !== releaseOf(actual))
      throw refused(
        `The ${side} command is Flink ${built}'s, and ${clusters[side].name} runs ${actual}.`,
        `Use the flink command of that cluster's release${side === 'new' ? ', or name another cluster with --new-flink' : ''}.`,
      );
  }
  const flink = clusters.new;
  const settings = await flink.settings();
  const { slots } = graphs.new;
  const free = (await flink.freeSlots()) + (flink === clusters.old ? (graphs.old?.slots ?? 0) : 0);
  if (free < slots) {
    const message = `The new job needs ${plural(slots, 'slot')}, and ${flink.name} will have ${free}.`;
    if (/yarn|kubernetes/.test(settings.get('execution.target') ?? '') || settings.has('yarn.application.id'))
      log.warn('few-slots', `${message} It has to start task managers while the job is down.`);
    else if (free > 0 && settings.get('jobmanager.scheduler')?.toLowerCase() === 'adaptive')
      log.warn('few-slots', `${message} The adaptive scheduler runs it on those, after it has waited for more.`);
    else throw refused(message, 'Add task managers, or lower its parallelism.');
  }
  return { setting: (key) => settings.get(key), flink, complete: true, checkpointEnding: 'offered' };
}

/** A job manager that has just taken over may not list a job for a moment. */
const ABSENCE_MS = 1000;

/** Returns the job, or undefined if Flink itself has said twice that there is none. */
async function steadyJob(flink: FlinkClient, id: string): Promise<JobSummary | undefined> {
  return (await flink.job(id)) ?? sleep(ABSENCE_MS).then(() => flink.job(id));
}

/**
 * Ends the old job with a checkpoint and a cancel. Its last checkpoint is looked for in its folder, since one of its
 * own may follow the one that is asked for.
 */
async function cancelOld(context: CutoverContext): Promise<Answer<SnapshotRef[]>> {
  const {
    jobId,
    clusters: { old: flink },
  } = context;
  if (!hasEnded(await steadyJob(flink, jobId))) {
    const outcome = await flink.triggerCheckpoint(jobId, newId());
    // A cancel that an earlier run has sent fails the checkpoint too.
    if (outcome && 'failure' in outcome && (await flink.job(jobId))?.state === 'RUNNING')
      return no(`The checkpoint failed: ${outcome.failure}`);
  }
  do await flink.cancel(jobId);
  while (!hasEnded(await steadyJob(flink, jobId)));
  return yes(await oldJobCheckpoints(context));
}

/** A job manager that restarts forgets the operation, and may bring the job back. It is then stopped once more. */
const MOST_TRIGGERS = 3;

/** Ends the old job with a savepoint, and returns the snapshots that it has left. */
async function stopOld(context: CutoverContext): Promise<Answer<SnapshotRef[]>> {
  const {
    journal,
    jobId,
    clusters: { old: flink },
  } = context;
  for (let count = 1; ; count++) {
    const { triggerId = '', way, format } = journal.state;
    const outcome = await flink.savepoint(jobId, { folder: attemptPath(context, 'stop'), triggerId, way, format });
    const taken = outcome !== 'lost' && 'location' in outcome ? outcome.location : undefined;
    const job = await awaitSettled(flink, jobId, { savepointTaken: taken !== undefined });
    if (taken && count === 1 && (job?.state === 'FINISHED' || job?.state === 'CANCELED'))
      return yes([await snapshotAt(context, taken)]);
    const savepoints = await stopSavepoints(context);
    await noteReplayedStop(context, savepoints, { expected: hasEnded(job) ? 1 : 0 });
    // A stop that fails may leave a whole savepoint, or only the job's checkpoints.
    if (hasEnded(job)) return yes([...savepoints, ...(await oldJobCheckpoints(context))]);
    if (outcome !== 'lost' && 'failure' in outcome && savepoints.length === 0)
      return no(`The savepoint failed: ${outcome.failure}`);
    if (count === MOST_TRIGGERS) return no(`The job still runs after ${count} attempts to stop it.`);
    const deadline = performance.now() + context.limits.flinkTimeoutMs;
    await poll(async () => {
      const found = await flink.job(jobId);
      return hasEnded(found) || allRunning(found) || performance.now() > deadline;
    });
    await journal.write({ triggerId: newId(), triggeredAt: Date.now() });
  }
}

/**
 * Returns the job once it has ended, or has had the time to and still runs. After a savepoint it is ending, unless a
 * job manager has started it anew. After a failed savepoint it runs on or restarts.
 */
async function awaitSettled(
  flink: FlinkClient,
  jobId: string,
  { savepointTaken }: { readonly savepointTaken: boolean },
): Promise<JobSummary | undefined> {
  const since = performance.now();
  const { job } = await poll(async () => {
    const found = await steadyJob(flink, jobId);
    const ending =
      found?.state === 'CANCELLING' ||
      found?.state === 'FAILING' ||
      performance.now() - since < (savepointTaken ? 10_000 : 1000);
    return (hasEnded(found) || !ending) && { job: found };
  });
  return job;
}
