// Has Flink's own command line build the requests that start a move's jobs on a session cluster.
import { captureSubmission, type Submission } from '../../job-graph/capture/capture.js';
import { parseFlinkCommand, restoreModeOf } from '../../job-graph/capture/command.js';
import { RESTORE_MODE_KEYS } from '../../job-graph/flink-settings.js';
import type { CutoverContext } from '../context.js';
import { refused } from '../model.js';
import type { JobSide } from '../steps/platform.js';
import { jobIdOf } from './flink-jobs.js';

export interface JobCommands {
  readonly commands: Readonly<Record<JobSide, readonly string[]>>;
  /** How long each job's `main` may take. */
  readonly timeoutMs?: number;
}

/** The way back needs the new job's last checkpoint. Flink 1.15 knows only this key, and Flink 2 reads it too. */
const RETAINED = { 'execution.checkpointing.externalized-checkpoint-retention': 'RETAIN_ON_CANCELLATION' };

/**
 * Captures the request that starts a side's job from `restore`, under the id that the journal has for it. Without
 * `claim`, the job claims its snapshot only if its own command says so, and not by the settings of this machine.
 */
export async function captureJob(
  context: CutoverContext,
  { commands, timeoutMs }: JobCommands,
  side: JobSide,
  restore: string,
  { claim = false } = {},
): Promise<Submission> {
  const jobId = jobIdOf(context, side);
  const settings = {
    '$internal.pipeline.job-id': jobId,
    ...Object.fromEntries(RESTORE_MODE_KEYS.map((key) => [key, claim ? 'CLAIM' : 'NO_CLAIM'])),
    ...(side === 'new' && RETAINED),
  };
  const submission = await captureSubmission(commands[side], { signal: context.signal, timeoutMs, restore, settings });
  if (submission.jobId !== jobId || submission.restore?.path !== restore)
    throw refused(
      `The ${side} job's code sets its own job id or savepoint, so it would not start from the migrated state.`,
      'Take that out of its code, and leave it to the command line.',
    );
  if (submission.restore.lenient)
    context.log.warn(
      'lenient-restore',
      `The ${side} command allows state that is not restored. The snapshot is checked against the job, so leave that flag out.`,
    );
  return submission;
}

/** Returns the restore mode that a command asks for, unless that is CLAIM. */
export function otherRestoreMode(command: readonly string[]): string | undefined {
  const mode = restoreModeOf(parseFlinkCommand(command));
  return mode === 'CLAIM' ? undefined : mode;
}
