// What is done while the job is down: check its last snapshot, migrate it, and commit its transactions.
import { outputLength, unlessRefused } from '../../broker/progress.js';
import { openJob } from '../../connectors/job.js';
import { hasCode } from '../../errors.js';
import { hasTrait, isError } from '../../findings/index.js';
import { attemptPath, type CutoverContext, createAttemptFile, type JobGraphs } from '../context.js';
import { type CheckedRewrite, refused } from '../model.js';
import { isWritten } from '../snapshots.js';
import type { SourcePositions } from '../steps/positions.js';
import type { JournalState } from '../steps/state.js';
import { brokersOfNewJob, checkErrors } from './brokers.js';
import { MIRROR_OFFSETS } from './mirror.js';
import { positionsOf } from './observer.js';
import { pinEditsFor } from './pins.js';
import { writeClaimedCopy } from './state-files.js';

/**
 * The file with the offsets that the new job starts from. A job that claims its snapshot deletes the snapshot's own.
 */
export const START_POSITIONS = 'start-positions.json';

/**
 * Writes the new job's snapshot and commits the old job's transactions, and returns what the journal is to keep. Throws
 * if the new job must not start.
 */
export async function writeForNewJob(
  context: CutoverContext,
  graphs: JobGraphs,
  resumed: boolean,
): Promise<Partial<JournalState>> {
  const { journal, log, operations, files, brokers } = context;
  const { savepoint = '', step } = journal.state;
  // An output that an earlier run wrote is kept, since a request that names it may be on its way.
  const kept = resumed && (await isWritten(context, attemptPath(context, 'new')));
  let written: CheckedRewrite;
  try {
    // A sink that moves to a mirror cannot take its transactions along. The old job's restore would commit them too.
    if (journal.state.mirror && !journal.state.committed) await operations.commit(savepoint, { ...files, ...brokers });
    written = await operations.migrate(savepoint, kept ? '' : attemptPath(context, 'new'), {
      ...context.rewrite,
      ...files,
      ...brokers,
      job: graphs.new,
      oldJob: graphs.old,
      edits: [...(await pinEditsFor(context, savepoint)), ...(context.rewrite.edits ?? [])],
      acceptDataLoss: true,
      dryRun: kept,
    });
  } catch (error) {
    if (step !== 'submit' || !kept || !hasCode(error, 'BROKER_UNREACHABLE', 'BROKER_FAILED')) throw error;
    log.warn('not-checked', `The new job starts on the check of an earlier run. ${error.message}`);
    return { committed: journal.state.committed };
  }
  const errors = checkErrors(written, { restored: journal.state.committed === true });
  if (errors.length > 0 && !context.acceptDataLoss)
    throw refused(
      errors.map(({ message }) => message).join('\n'),
      'Look at it with check. To go on regardless, add --accept-data-loss.',
    );
  // A cutover knows how it stopped the job and what ran since, which a check can only ask.
  log.add(written.findings.filter((finding) => !isError(finding) && !hasTrait(finding, 'settledByCutover')));
  log.add(errors.map((finding) => ({ ...finding, severity: 'warning' })));
  log.done('migrate', `Checked the snapshot against the brokers, and wrote ${attemptPath(context, 'new')}.`);

  const committing = finishTransactions(context, written);
  const tasks = [committing, storeOffsets(context, written, { kept }), writeClaimedCopy(context, { resumed })];
  // A fallback must not begin while any of them is still at work.
  await Promise.allSettled(tasks);
  await Promise.all(tasks);
  const { transactions = [], otherTransactions = [] } = written.check ?? {};
  const starts = [...transactions.map(({ broker }) => broker), ...otherTransactions].map(
    (one) => Date.parse(one?.startedAt ?? '') || 0,
  );
  return {
    committed: await committing,
    lastTransactionAt: starts.reduce((a, b) => Math.max(a, b), 0),
    outputLengths: await outputLengths(context, graphs),
  };
}

/** Commits the snapshot's transactions, so that no restore can be too slow for them, and tells whether all are. */
async function finishTransactions(
  { operations, files, brokers, journal, log }: CutoverContext,
  { check }: CheckedRewrite,
): Promise<boolean> {
  const { savepoint = '' } = journal.state;
  const anyOpen = (list: readonly { verdict: string }[] = []): boolean =>
    list.some(({ verdict }) => verdict === 'open');
  const commit = anyOpen(check?.transactions)
    ? await operations.commit(savepoint, { ...files, ...brokers, acceptDataLoss: true })
    : undefined;
  const committed =
    commit?.transactions.every(({ outcome }) => outcome === 'committed' || outcome === 'skipped') ?? true;
  if (!committed)
    log.warn(
      'not-committed',
      `The restore has to commit the old transactions before they time out. ${commit?.findings.find(isError)?.message}`,
    );
  // A job with other ids would leave these to block readers.
  if (anyOpen(check?.otherTransactions)) await operations.abort(savepoint, { ...files, ...brokers, watchMs: 0 });
  return committed;
}

/**
 * Stores the offsets that the new job starts from, unless an earlier run has. `kept` says that an earlier run wrote the
 * snapshot. Its offsets in a mirror are then read from it, since they may lie on the other side of a transaction marker
 * than those found now.
 */
async function storeOffsets(
  context: CutoverContext,
  { operators, offsetChanges, mirror }: CheckedRewrite,
  { kept }: { readonly kept: boolean },
): Promise<void> {
  const store = (name: `${string}.json`, value: unknown): Promise<void> =>
    createAttemptFile(context, name, JSON.stringify(value)).catch((error: unknown) => {
      if (!hasCode(error, 'OUTPUT_EXISTS')) throw error;
    });
  const positions: SourcePositions = {
    operators: operators.flatMap(({ id, connector }) =>
      connector?.partitions ? { id, connector: { partitions: connector.partitions } } : [],
    ),
  };
  await store(
    START_POSITIONS,
    mirror && kept ? positionsOf(await openJob(attemptPath(context, 'new'), context.files)) : positions,
  );
  if (mirror)
    await store(
      MIRROR_OFFSETS,
      offsetChanges.filter(({ match }) => match !== undefined),
    );
}

/**
 * Returns the length of the topics of each sink that has no transactions and whose cluster is unknown. Only their
 * growth can show which cluster it writes to.
 */
async function outputLengths(context: CutoverContext, graphs: JobGraphs): Promise<JournalState['outputLengths']> {
  const lengths: Record<string, string> = {};
  for (const { id, role, connector } of graphs.new.operators) {
    const unplaced = context.journal.state.connectors?.some(
      ({ operator, cluster }) => operator === id && cluster === 'unknown',
    );
    if (!unplaced || role !== 'sink' || !connector?.topics || connector.guarantee === 'exactly-once') continue;
    const length = await outputLength(id, connector.topics, brokersOfNewJob(context, graphs)).catch(
      unlessRefused(() => undefined),
    );
    if (length !== undefined) lengths[id] = String(length);
  }
  return lengths;
}
