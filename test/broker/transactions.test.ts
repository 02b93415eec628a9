import { describe, expect, test } from 'vitest';
import { checkJob } from '../../src/broker/index.js';
import { openJob } from '../../src/connectors/job.js';
import { findingsOf } from '../support/jobs.js';
import { sample } from '../support/snapshots.js';
import { fakeKafka, fakeOf, opened } from './fake-kafka.js';
import { jobWith, recorded, sink, verdicts } from './jobs.js';

async function checked(connector, transactions, { versions, ...options } = {}) {
  const { bootstrapServers } = await fakeKafka({ transactions, versions });
  return checkJob(await jobWith({ sink: connector }), { bootstrapServers, ...options });
}

describe('a sink’s transaction at epoch 4', () => {
  test.each([
    ['Ongoing', 4, 'open', 'safe'],
    ['Empty', 4, 'never-begun', 'safe'],
    ['PrepareCommit', 4, 'committed', 'safe'],
    ['CompleteCommit', 4, 'committed', 'safe'],
    ['CompleteAbort', 4, 'aborted', 'data-loss'],
    ['PrepareAbort', 5, 'aborted', 'data-loss'],
    ['CompleteAbort', 5, 'aborted', 'data-loss'],
    ['CompleteCommit', 5, 'fenced', 'unsafe'],
    ['Ongoing', 5, 'fenced', 'unsafe'],
    ['Empty', 6, 'fenced', 'unsafe'],
    ['CompleteAbort', 6, 'fenced', 'unsafe'],
    ['Ongoing', 3, 'unknown', 'unsafe'],
    ['SomethingNew', 4, 'unknown', 'unsafe'],
  ])('%s at epoch %i is %s', async (state, epoch, verdict, overall) => {
    const result = await checked(sink(1, { epoch: 4 }), { 'txn-0-1': { producerId: 0, state, epoch } });
    expect(result).toMatchObject({ verdict: overall, passed: overall === 'safe', transactions: [{ verdict }] });
  });

  test.each([
    [5, 'committed'],
    [6, 'fenced'],
  ])('where commits raise the epoch, a commit at epoch %i is %s', async (epoch, verdict) => {
    const transactions = { 'txn-0-1': { producerId: 0, state: 'CompleteCommit', epoch } };
    const result = await checked(sink(1, { epoch: 4 }), transactions, { versions: { EndTxn: 5 } });
    expect(verdicts(result.transactions)).toEqual([verdict]);
  });
});

test('an id with another producer is fenced, and a missing one unknown', async () => {
  const { transactions, findings } = await checked(sink(2), { 'txn-0-1': { producerId: 77, state: 'CompleteCommit' } });
  expect(verdicts(transactions)).toEqual(['fenced', 'unknown']);
  expect(findings.map(({ message }) => message.includes('cannot be known'))).toEqual([true, true]);
});

test('an abort under a pooled id may be a later transaction’s', async () => {
  const result = await checked(sink(1, { pooled: true }), {
    'txn-0-1': { producerId: 0, state: 'CompleteAbort', epoch: 1 },
  });
  expect(verdicts(result.transactions)).toEqual(['fenced']);
});

test('names the partitions of an abort that is under way', async () => {
  const transactions = { 'txn-0-1': { producerId: 0, state: 'PrepareAbort', epoch: 1, partitions: ['out:3'] } };
  expect((await checked(sink(1), transactions)).findings[0].message).toContain('The records on out:3 are lost');
});

test('little time is a warning that only strict fails on, and none is an error', async () => {
  const begun = (ago) => ({ 'txn-0-1': { producerId: 0, startedAt: Date.now() - ago } });
  const late = begun(700_000);
  const warned = await checked(sink(1), late);
  expect([warned.passed, findingsOf(warned)]).toEqual([true, ['warning little-time-left']]);
  expect(Date.parse(warned.deadline)).toBe(late['txn-0-1'].startedAt + 900_000);
  expect((await checked(sink(1), late, { strict: true })).passed).toBe(false);
  expect((await checked(sink(1), late, { minTimeLeftMs: 60_000 })).verdict).toBe('safe');
  expect(findingsOf(await checked(sink(1), begun(900_001)))).toEqual(['error transaction-overdue']);
});

test('reports what is open or committed under the job’s ids, and no other job’s', async () => {
  const result = await checked(sink(1), {
    ...opened(1),
    'txn-0-0': { producerId: 10, state: 'CompleteCommit' },
    'txn-0-2': { producerId: 11, state: 'Empty' },
    'txn-0-3': { producerId: 12, state: 'CompleteCommit' },
    'txn-7-40': { producerId: 13, partitions: ['out:0'] },
    'txn-2-0-1': { producerId: 14 },
    txn: { producerId: 15 },
  });
  expect(result.otherTransactions).toMatchObject([
    { transactionalId: 'txn-0-3', verdict: 'committed' },
    { transactionalId: 'txn-7-40', verdict: 'open', partitions: ['out:0'] },
  ]);
  expect(findingsOf(result)).toEqual(['error job-moved-on', 'warning stray-transaction']);
});

test.each([
  ['Ongoing', ['warning transaction-deferred']],
  ['CompleteCommit', []],
])('a committable of a later checkpoint that is %s', async (state, expected) => {
  const result = await checked(sink(1, { checkpointId: 2n }), { 'txn-0-2': { producerId: 0, state } });
  expect([result.transactions[0].deferred, findingsOf(result)]).toEqual([true, expected]);
});

describe('a legacy producer', () => {
  async function legacy(name) {
    const [job, kafka] = [await openJob(sample(name)), await fakeOf(recorded(name))];
    const { transactions } = job.operators.find(({ connector }) => connector?.kind === 'producer').connector;
    const [current, pending] = transactions;
    return { job, kafka, current, pending, run: () => checkJob(job, { bootstrapServers: kafka.bootstrapServers }) };
  }

  test.each([
    [-1000, 'aborted'],
    [60_000, 'fenced'],
  ])('an abort of what began %i ms after the snapshot is %s', async (after, verdict) => {
    const { kafka, current, pending, run } = await legacy('kafka-legacy');
    const startedAt = Number(current.startedAt) + after;
    Object.assign(kafka.transactions[pending.transactionalId], {
      state: 'CompleteAbort',
      epoch: pending.epoch + 1,
      startedAt,
    });
    expect((await run()).transactions[0].verdict).toBe(verdict);
  });

  test.each([
    [-60_000, []],
    [60_000, ['error job-moved-on']],
  ])('PSC’s next id, with a commit that began %i ms after the snapshot', async (after, expected) => {
    const { kafka, current, run } = await legacy('psc-legacy');
    const startedAt = Number(current.startedAt) + after;
    kafka.transactions[current.transactionalId] = { producerId: 5, state: 'CompleteCommit', startedAt };
    expect(findingsOf(await run())).toEqual(expected);
  });

  test('PSC’s idle subtask has no producer id, and raises no alarm', async () => {
    const { kafka, pending, run } = await legacy('psc-legacy');
    delete kafka.transactions[pending.transactionalId];
    Object.assign(pending, { producerId: -1n, epoch: -1 });
    const result = await run();
    expect([result.verdict, verdicts(result.transactions)]).toEqual(['safe', ['never-begun', 'open']]);
  });
});
