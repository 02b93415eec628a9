// Says in the plan which files the new job will depend on and until when, and whether any are copied while it is down.
import { contains, normalise, parseUri } from '../../storage/location.js';
import { attemptPath, type CutoverContext } from '../context.js';
import type { SnapshotKind } from '../model.js';
import type { TableFiles } from './tables.js';

export interface FileFacts {
  readonly kind: SnapshotKind;
  /** Whether the new job's own command or configuration has it claim its snapshot. */
  readonly claims: boolean;
  /** Known only where the job ends with a checkpoint. */
  readonly tables?: TableFiles;
  /** Why the new job gets no copy to claim, although it could build on one. */
  readonly noCopyBecause?: string;
}

const UNTIL = 'Keep them until it has completed a checkpoint, which it has once the result is "moved".';

export function describeFiles(context: CutoverContext, facts: FileFacts): void {
  const sentences = [dependence(context, facts), costInDowntime(context, facts)].filter(Boolean);
  if (sentences.length > 0) context.log.inform('state-files', sentences.join(' '));
}

function dependence(context: CutoverContext, { kind, claims }: FileFacts): string | undefined {
  const output = attemptPath(context, 'new');
  const { claimedCopy } = context.journal.state;
  if (claimedCopy !== undefined)
    return contains(context.folder, normalise(claimedCopy))
      ? `The new job will claim ${claimedCopy}, and its checkpoints will use the files there until Flink deletes them. Neither move nor delete that folder.`
      : `The new job will depend only on its own checkpoint folder. It claims a copy of its snapshot there, ${claimedCopy}, and builds its checkpoints on those files.`;
  if (context.rewrite.files === 'reference') {
    const owner = kind === 'checkpoint' ? "the old job's checkpoint folder" : attemptPath(context, 'stop');
    return `The new job will depend on ${output} and on the files in ${owner}. ${UNTIL}`;
  }
  if (kind === 'canonical') return undefined;
  return claims
    ? `The new job will claim ${output}, and deletes its files when it no longer needs them.`
    : `The new job will depend only on the files in ${output}. ${UNTIL}`;
}

function costInDowntime(context: CutoverContext, { kind, tables, noCopyBecause }: FileFacts): string | undefined {
  if (noCopyBecause !== undefined)
    return `Its first checkpoint uploads all state again while readers wait, since ${noCopyBecause.replace(/\.$/, '')}.`;
  if (!parseUri(context.folder) || context.rewrite.files === 'reference') return undefined;
  const copied = `so they are copied to ${attemptPath(context, 'new')} while the job is down. --reference spares that.`;
  if (kind !== 'checkpoint') return `A savepoint's files are all new, ${copied}`;
  return tables === 'rewritten'
    ? `The job's checkpoints are not incremental and have only new files, ${copied}`
    : undefined;
}
