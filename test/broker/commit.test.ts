import { expect, test } from 'vitest';
import { commitPending } from '../../src/broker/commit.js';
import { findingsOf } from '../support/jobs.js';
import { fakeKafka, opened } from './fake-kafka.js';
import { jobWith, sink } from './jobs.js';

const ABORTED = { state: 'CompleteAbort', epoch: 1 };
const outcomes = ({ status, transactions }) => [
  status,
  ...transactions.map(({ outcome, verdict }) => `${outcome} ${verdict}`),
];

async function cluster(connector = sink(2), transactions = opened(2)) {
  const kafka = await fakeKafka({ brokers: 2, transactions });
  const job = await jobWith({ sink: connector });
  return {
    kafka,
    run: (options) => commitPending(job, { bootstrapServers: kafka.bootstrapServers, ...options }, []),
    ended: () => kafka.ended.map(({ id }) => id).sort(),
  };
}

test('commits with the stored producer id and epoch, once', async () => {
  const { kafka, run } = await cluster(sink(2, { epoch: 3 }), {
    'txn-0-1': { producerId: 0, epoch: 3 },
    'txn-1-1': { producerId: 1, epoch: 3, state: 'Empty' },
    'txn-0-2': { producerId: 2 },
  });
  expect(outcomes(await run())).toEqual(['done', 'committed committed', 'skipped never-begun']);
  expect(outcomes(await run())).toEqual(['done', 'skipped committed', 'skipped never-begun']);
  expect(kafka.ended).toEqual([{ id: 'txn-0-1', producerId: '0', epoch: 3, commit: true }]);
});

test('leaves a committable of a later checkpoint alone', async () => {
  const { run, ended } = await cluster(sink(1, { checkpointId: 2n }), { 'txn-0-2': { producerId: 0 } });
  const result = await run();
  expect([outcomes(result), findingsOf(result), ended()]).toEqual([
    ['done', 'skipped open'],
    ['warning transaction-deferred'],
    [],
  ]);
});

test('a dry run and a declined run send nothing', async () => {
  const { run, ended } = await cluster();
  expect(outcomes(await run({ dryRun: true }))).toEqual(['dry-run', 'not-sent open', 'not-sent open']);
  expect((await run({ confirm: () => false })).status).toBe('declined');
  expect(ended()).toEqual([]);
});

test('commits nothing beside a lost transaction, unless the loss is accepted', async () => {
  const { kafka, run, ended } = await cluster();
  Object.assign(kafka.transactions['txn-1-1'], ABORTED);
  expect([findingsOf(await run()), ended()]).toEqual([['error transaction-aborted', 'error nothing-committed'], []]);
  expect(outcomes(await run({ acceptDataLoss: true }))).toEqual(['unsafe', 'committed committed', 'skipped aborted']);
});

test('reads each state again after the prompt, and never touches another epoch', async () => {
  const { kafka, run, ended } = await cluster();
  const confirm = () => {
    kafka.transactions['txn-1-1'].epoch = 2;
    return true;
  };
  expect(outcomes(await run({ confirm }))).toEqual(['unsafe', 'committed committed', 'skipped fenced']);
  expect(ended()).toEqual(['txn-0-1']);
});

test('a timeout between the read and the commit is reported as the loss that it is', async () => {
  const { kafka, run } = await cluster();
  kafka.fault = (api, id) => {
    if (api === 'EndTxn' && id === 'txn-0-1') Object.assign(kafka.transactions[id], ABORTED);
  };
  expect(outcomes(await run())).toEqual(['unsafe', 'skipped aborted', 'committed committed']);
});

test('a commit whose answer was lost is read back, not sent again', async () => {
  const { kafka, run, ended } = await cluster(sink(1), opened(1));
  kafka.fault = (api, id) => (api === 'EndTxn' && !id ? 'lose' : undefined);
  expect([outcomes(await run()), ended()]).toEqual([['done', 'committed committed'], ['txn-0-1']]);
});

test('a partial failure says what was done, and a second run finishes', async () => {
  const { kafka, run } = await cluster();
  kafka.fault = (api, id) =>
    api === 'EndTxn' && id === 'txn-1-1' ? 'TRANSACTIONAL_ID_AUTHORIZATION_FAILED' : undefined;
  const result = await run();
  expect(outcomes(result)).toEqual(['failed', 'committed committed', 'refused open']);
  expect(result.findings[0].message).toMatch(/^1 transaction not committed: txn-1-1\. .*AUTHORIZATION_FAILED/);
  kafka.fault = () => undefined;
  expect(outcomes(await run())).toEqual(['done', 'skipped committed', 'committed committed']);
});

test('a coordinator that dies leaves its commits in doubt or unsent, and the other’s are made', async () => {
  const { kafka, run } = await cluster(sink(200), opened(200));
  let dead = false;
  kafka.fault = (api, id, node) => {
    dead ||= api === 'EndTxn' && node === 1;
    return dead && node === 1 && !id ? 'drop' : undefined;
  };
  const { status, transactions } = await run({ brokerTimeoutMs: 3000 });
  const at = (node) =>
    new Set(
      transactions.filter((item) => kafka.coordinator(item.transactionalId) === node).map(({ outcome }) => outcome),
    );
  expect([status, at(0), at(1)]).toEqual(['failed', new Set(['committed']), new Set(['in-doubt', 'not-sent'])]);
});

test('an id without a coordinator holds up no other', async () => {
  const { kafka, run } = await cluster(sink(3), opened(3));
  const confirm = () => {
    kafka.fault = (api, id) =>
      api === 'FindCoordinator' && id === 'txn-0-1' ? 'COORDINATOR_NOT_AVAILABLE' : undefined;
    return true;
  };
  const result = await run({ confirm, brokerTimeoutMs: 3000 });
  expect(outcomes(result)).toEqual(['failed', 'not-sent open', 'committed committed', 'committed committed']);
});

test('an interrupt still returns what was done', async () => {
  const [{ kafka, run }, controller] = [await cluster(sink(100), opened(100)), new AbortController()];
  kafka.fault = () => {
    if (kafka.ended.length === 40) controller.abort();
  };
  const { status, transactions } = await run({ signal: controller.signal });
  const states = (wanted) =>
    new Set(
      transactions
        .filter(({ outcome }) => outcome === wanted)
        .map((item) => kafka.transactions[item.transactionalId].state),
    );
  expect([status, states('committed'), states('not-sent')]).toEqual([
    'failed',
    new Set(['CompleteCommit']),
    new Set([undefined]),
  ]);
});
