// Builds a cutover's result from how it has ended and from its journal.
import { normalise } from '../storage/location.js';
import { attemptPath, type CutoverContext } from './context.js';
import type { CutoverPlan, CutoverResult } from './model.js';
import { OLD_MANIFEST } from './platforms/operator/platform.js';
import { BACK_PLAN } from './rehearsal/back-plan.js';
import type { JobSide } from './steps/platform.js';
import { readMirrorOffsets } from './work/mirror.js';

export type CutoverEnding = Pick<CutoverResult, 'status' | 'reason' | 'next'> & { readonly plan?: CutoverPlan };

const AGAIN = 'Run the same command again, which goes on from here and never starts a second job.';

/** Returns what can be done by hand, which never names a snapshot that a later one may have outdated. */
function byHand(context: CutoverContext): string {
  const { step, savepoint, submitted, restoredFrom } = context.journal.state;
  if (savepoint === undefined)
    return `By hand: see whether the old job has ended. If so, start it from its newest snapshot, which is in ${attemptPath(context, 'stop')} or among its checkpoints.`;
  if (step === 'restore')
    return `By hand: see whether the old job runs. If not, start it from its newest checkpoint, or from ${restoredFrom} if it has none.`;
  if (submitted)
    return 'By hand: see whether the new job runs. If not, follow docs/guides/go-back.md from its newest checkpoint.';
  return `By hand: start the old job from ${savepoint}.`;
}

function nextOf(context: CutoverContext, { status, next }: CutoverEnding): string | undefined {
  if (status === 'stranded') return [next ?? [], AGAIN, byHand(context)].flat().join(' ');
  return status === 'unconfirmed' ? (next ?? AGAIN) : next;
}

function runningJobOf(context: CutoverContext, status: CutoverResult['status']): CutoverResult['running'] {
  const { state } = context.journal;
  const on = (job: JobSide, jobId: string): CutoverResult['running'] => ({
    job,
    jobId,
    flink: context.clusters[job].name,
  });
  switch (status) {
    case 'stranded':
      return null;
    case 'moved':
    case 'unconfirmed':
      return on('new', state.newJobId);
    case 'fell-back':
      return on('old', state.fallbackJobId);
    default:
      return on('old', state.oldJobId ?? context.jobId);
  }
}

/** Never returns the claimed copy, since people read a job's snapshot after the move, or delete it. */
function restoredFromOf(context: CutoverContext, status: CutoverResult['status']): string | undefined {
  const { restoredFrom, claimedCopy } = context.journal.state;
  if (status === 'stranded') return undefined;
  return claimedCopy !== undefined && restoredFrom === claimedCopy ? attemptPath(context, 'new') : restoredFrom;
}

export async function resultOf(context: CutoverContext, ending: CutoverEnding): Promise<CutoverResult> {
  const {
    journal: { state },
    log,
    folder,
  } = context;
  const { status } = ending;
  if (state.stopReplayed)
    log.error(
      'stop-replayed',
      "A stop had written its savepoint when the job was started again from its last checkpoint, as a job manager's failover does. Flink repeats what that stop had committed.",
    );
  const isNew = status === 'moved' || status === 'unconfirmed';
  return {
    ...ending,
    next: nextOf(context, ending),
    running: runningJobOf(context, status),
    savepoint: state.savepoint,
    restoredFrom: restoredFromOf(context, status),
    claimedCopy: isNew ? state.claimedCopy : undefined,
    downtimeMs: isNew ? state.downtimeMs : undefined,
    restoredMs: isNew ? state.restoredMs : undefined,
    mirrorOffsets: await readMirrorOffsets(context).catch(() => undefined),
    folder,
    steps: log.steps,
    findings: log.findings,
    notChecked: log.notChecked,
    like: isNew && state.upgraded ? state.savepoint : undefined,
    wayBack: isNew ? await wayBackOf(context) : undefined,
  };
}

/** Returns the files and the snapshot that a cutover back needs, as far as this one has stored any. */
async function wayBackOf(context: CutoverContext): Promise<CutoverResult['wayBack']> {
  const ifThere = async (name: `${string}.json`): Promise<string | undefined> =>
    (await context.storage.stat(normalise(attemptPath(context, name))).catch(() => undefined)) &&
    attemptPath(context, name);
  const { otherGraph, savepoint } = context.journal.state;
  return {
    plan: await ifThere(BACK_PLAN),
    to: await ifThere(OLD_MANIFEST),
    completeFrom: otherGraph ? savepoint : undefined,
  };
}
