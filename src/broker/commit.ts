// The one place that changes anything on a broker.
import { groupBy } from '../collections.js';
import { type Job, requireDecoded } from '../connectors/job.js';
import { type Finding, hasCode, PscMigrateError } from '../errors.js';
import { mapConcurrently } from '../storage/concurrency.js';
import { plural, some } from '../words.js';
import { addressName } from './address.js';
import { withBrokers } from './brokers.js';
import { coordinatorOf, describeAt } from './coordinators.js';
import { brokerFailed, Transient } from './failures.js';
import { deferredFindings, lossFindings, otherFindings } from './findings.js';
import type { CheckedTransaction, CommitOutcome, CommitResult, CommitSettings, CommittedTransaction } from './model.js';
import { type Pending, surveyTransactions } from './transactions.js';
import { checkedTransaction } from './verdict.js';

interface Attempt {
  readonly transaction: CommittedTransaction;
  readonly failure?: PscMigrateError;
}

const CONCURRENT_COMMITS = 16;
/** INVALID_PRODUCER_EPOCH, INVALID_TXN_STATE, INVALID_PRODUCER_ID_MAPPING and PRODUCER_FENCED. */
const STATE_CHANGED = [47, 48, 49, 90];

const REPLAY: Finding = {
  severity: 'info',
  code: 'older-snapshots-replay',
  message:
    'A commit cannot be undone. After it, restore this snapshot or one made from it: an older one writes the same records again.',
};

export function commitPending(job: Job, options: CommitSettings, known: readonly Finding[]): Promise<CommitResult> {
  requireDecoded(job.operators);
  return withBrokers(options, async (brokers) => {
    const { pending, others } = await surveyTransactions(job, brokers);
    await brokers.requireContact();
    const result = (status: CommitResult['status'], attempts: readonly Attempt[], more: Finding[]): CommitResult => {
      const transactions = attempts.map(({ transaction }) => transaction);
      const lost = lossFindings(transactions.filter(({ deferred }) => !deferred));
      const failures = failureFindings(attempts);
      // What the job did after the snapshot bears on the restore, and not on this commit.
      const later = otherFindings(others).map((finding): Finding => ({ ...finding, severity: 'warning' }));
      return {
        snapshot: job.snapshot.folder,
        checkpointId: String(job.snapshot.metadata.checkpointId),
        status: failures.length > 0 ? 'failed' : lost.length > 0 && status !== 'declined' ? 'unsafe' : status,
        transactions,
        findings: [...known, ...lost, ...failures, ...deferredFindings(transactions), ...later, ...more],
      };
    };
    const untouched = pending.map(({ checked }) => unsent(checked));
    if (!pending.some(({ checked }) => isDue(checked)))
      return result(options.dryRun ? 'dry-run' : 'done', untouched, []);
    const dryRun = result('dry-run', untouched, [REPLAY]);
    if (dryRun.status === 'unsafe' && !options.acceptDataLoss) {
      const message =
        'Nothing was committed, since only part of the snapshot can be. --accept-data-loss commits that part.';
      return result('unsafe', untouched, [{ severity: 'error', code: 'nothing-committed', message }]);
    }
    if (options.dryRun) return dryRun;
    if (options.confirm && (await options.confirm(dryRun)) !== true) return result('declined', untouched, [REPLAY]);
    const given: Abandoned = new Map();
    // Those nearest to their timeout go first.
    const queue = [...pending.entries()]
      .filter(([, { checked }]) => isDue(checked))
      .sort(([, a], [, b]) => (a.checked.timeLeftMs ?? 0) - (b.checked.timeLeftMs ?? 0));
    const attempts = new Map(
      await mapConcurrently(
        queue,
        CONCURRENT_COMMITS,
        async ([index, item]) => [index, await commitOne(item, given)] as const,
      ),
    );
    return result(
      'done',
      untouched.map((attempt, index) => attempts.get(index) ?? attempt),
      [REPLAY],
    );
  });
}

function isDue({ verdict, deferred }: CheckedTransaction): boolean {
  return verdict === 'open' && !deferred;
}

function unsent(checked: CheckedTransaction): Attempt {
  return { transaction: { ...checked, outcome: isDue(checked) ? 'not-sent' : 'skipped' } };
}

/** The coordinators and clusters that stayed unavailable for a whole deadline, which is not waited out again. */
type Abandoned = Map<string, PscMigrateError>;

async function commitOne({ cluster, held, checked: before }: Pending, abandoned: Abandoned): Promise<Attempt> {
  const { transactionalId: id, producerId, epoch } = held;
  let checked = before;
  let outcome: CommitOutcome = 'not-sent';
  let asked = '';
  let transient = false;
  const ask = (name: string): void => {
    asked = name;
    if (abandoned.has(name)) throw abandoned.get(name);
  };
  const attempt = async (): Promise<void> => {
    if (cluster.coordinators.size === 0) ask(`all of ${cluster.name}`);
    const coordinator = await coordinatorOf(cluster, id);
    ask(addressName(coordinator));
    let read = false;
    await describeAt(cluster, coordinator, [id], (_, found) => {
      checked = checkedTransaction(held, cluster.name, found, Date.now());
      read = true;
    });
    if (!read) throw brokerFailed(`The coordinator said nothing of ${id}.`);
    if (checked.verdict !== 'open') {
      outcome = outcome === 'in-doubt' && checked.verdict === 'committed' ? 'committed' : 'skipped';
      return;
    }
    await cluster.connections.require(coordinator, cluster.protocol.endTxn);
    outcome = 'in-doubt';
    const { errorCode } = await cluster.connections.send(
      coordinator,
      cluster.protocol.endTxn,
      id,
      producerId,
      epoch,
      true,
    );
    if (errorCode === 0) {
      checked = { ...checked, verdict: 'committed', timeLeftMs: undefined, broker: undefined };
      outcome = 'committed';
      return;
    }
    const failure = cluster.refusal(errorCode, 'commit');
    // After an error such as a timed-out write to its log, the coordinator may yet have committed.
    if (failure instanceof Transient) throw failure;
    outcome = 'refused';
    throw STATE_CHANGED.includes(errorCode) ? new Transient(failure) : failure;
  };
  try {
    await cluster.retry(() =>
      attempt().catch((error: unknown) => {
        transient = error instanceof Transient && outcome !== 'refused';
        throw error;
      }),
    );
    return { transaction: { ...checked, outcome } };
  } catch (error) {
    // Whatever went wrong, the caller must learn which commits were made.
    const failure = error instanceof PscMigrateError ? error : brokerFailed(`Unexpected failure: ${error}.`);
    if (transient && !hasCode(failure, 'ABORTED')) abandoned.set(asked, failure);
    return { transaction: { ...checked, outcome }, failure };
  }
}

function failureFindings(attempts: readonly Attempt[]): Finding[] {
  const failed = attempts.flatMap(({ transaction, failure }) => (failure ? { ...transaction, failure } : []));
  return [...groupBy(failed, ({ outcome, failure }) => `${outcome} ${failure.code}`).values()].flatMap((same) =>
    same.slice(0, 1).map(({ outcome, failure }): Finding => {
      const state = outcome === 'in-doubt' ? 'may or may not be committed' : 'not committed';
      const ids = some(
        same.map(({ transactionalId }) => transactionalId),
        3,
      );
      return {
        severity: 'error',
        code: `commit-${outcome}`,
        message: `${plural(same.length, 'transaction')} ${state}: ${ids}. ${failure.message} ${failure.remedy} Running commit again is safe.`,
      };
    }),
  );
}
