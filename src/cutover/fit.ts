// Whether the running job and the clusters are what a cutover needs.
import { releaseNumber, releaseOf } from '../flink/releases.js';
import type { Inspection } from '../migration/inspect.js';
import { plural, some } from '../words.js';
import type { Context, Graphs } from './context.js';
import { allRunning, type JobSummary } from './flink/rest.js';
import { refused } from './model.js';

/** A legacy producer has five ids a subtask: one for its records, and one for each savepoint since its last checkpoint. */
const MOST_SAVEPOINTS_IN_A_ROW = 2;

export async function runningJob({ clusters, jobId }: Context): Promise<JobSummary> {
  const job = await clusters.old.job(jobId);
  if (job && allRunning(job)) return job;
  const others = (await clusters.old.jobs()).filter(allRunning).map(({ jid, name }) => `${jid} (${name})`);
  throw job
    ? refused(
        `The job is ${job.state === 'RUNNING' ? 'not running with all its subtasks' : job.state}.`,
        'Wait until it runs. For a job that has died, take the steps by hand.',
      )
    : refused(
        `${clusters.old.name} has no job ${jobId}.${others.length > 0 ? ` It runs ${some(others, 3)}.` : ''}`,
        'Check --flink and --job-id.',
      );
}

/** Gives the old cluster's release. */
export async function checkClusters(
  { clusters, log, journal }: Context,
  graphs: Graphs,
  submits: boolean,
): Promise<string | undefined> {
  const { version } = await clusters.old.info();
  const release = releaseOf(version);
  const number = release === undefined ? undefined : releaseNumber(release);
  if (release !== undefined && release < 115)
    throw refused(`The job runs on Flink ${version}, and a cutover needs 1.15 or later.`, 'Take the steps by hand.');
  const { checkpoints, slots } = graphs.new;
  if (!checkpoints)
    throw refused(
      'The new job takes no checkpoints, so nothing could show that it works.',
      'Turn checkpointing on in its code or with -D.',
    );
  if (!checkpoints.retainedOnCancel)
    throw refused(
      'The new job deletes its checkpoints when it is cancelled, so there would be no way back from them.',
      'Set RETAIN_ON_CANCELLATION for it.',
    );
  const flink = submits ? clusters.new : clusters.old;
  const settings = await flink.settings();
  const checkpointFolder = settings.get('execution.checkpointing.dir') ?? settings.get('state.checkpoints.dir');
  await journal.write({ checkpointFolder });
  if (!submits) return number;
  for (const [side, actual] of [
    ['old', version],
    ['new', (await flink.info()).version],
  ] as const) {
    const built = graphs[side]?.flinkVersion;
    const [own, clusterRelease] = [releaseOf(built), releaseOf(actual)];
    if (own && clusterRelease && own !== clusterRelease)
      throw refused(
        `The ${side} command is Flink ${built}'s, and ${clusters[side].name} runs ${actual}.`,
        `Use the flink command of that cluster's release${side === 'new' ? ', or name another cluster with --new-flink' : ''}.`,
      );
  }
  const free = (await flink.freeSlots()) + (clusters.new === clusters.old ? (graphs.old?.slots ?? 0) : 0);
  const message = `The new job needs ${plural(slots, 'slot')}, and ${flink.name} will have ${free}.`;
  // A cluster on YARN or Kubernetes starts task managers as it needs them.
  const elastic = /yarn|kubernetes/.test(settings.get('execution.target') ?? '') || settings.has('yarn.application.id');
  if (free < slots && !elastic) throw refused(message, 'Add task managers, or lower its parallelism.');
  if (free < slots) log.warn('few-slots', `${message} It has to start task managers while the job is down.`);
  return number;
}

export async function assertIdsLeft({ clusters, jobId }: Context, { old }: Graphs): Promise<void> {
  if (
    old?.operators.every(
      ({ role, connector }) => role !== 'sink' || connector?.api !== 'legacy' || connector.guarantee !== 'exactly-once',
    )
  )
    return;
  const history = (await clusters.old.checkpoints(jobId))?.history ?? [];
  const last = history.findIndex(({ is_savepoint, status }) => !is_savepoint && status === 'COMPLETED');
  if (
    history.slice(0, last < 0 ? undefined : last).filter(({ is_savepoint }) => is_savepoint).length >
    MOST_SAVEPOINTS_IN_A_ROW
  )
    throw refused(
      'The job has taken several savepoints since its last checkpoint, and two more could use up the ids of a legacy producer and fail it.',
      'Run again after its next checkpoint.',
    );
}

export function assertIsRunning({ operators, findings }: Inspection, ids: readonly string[]): void {
  const strangers = [
    ...ids.filter((id) => !operators.some((operator) => operator.id === id)),
    ...operators.filter(({ id }) => !ids.includes(id)),
  ];
  const misfits = findings.filter(
    ({ severity, code }) => severity === 'error' || code === 'needs-rewrite' || code === 'source-without-state',
  );
  if (strangers.length + misfits.length > 0)
    throw refused(
      `The old command is not the job that is running, so it could not take over again.${strangers.length > 0 ? ` They differ in ${plural(strangers.length, 'operator')}.` : ''}${misfits.map(({ message }) => `\n${message}`).join('')}`,
      'Give --old-command exactly as the job was started, with the same jar and arguments.',
    );
}
