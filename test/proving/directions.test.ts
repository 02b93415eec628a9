import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import {
  command,
  connectors,
  expectOutput,
  NEEDS_PSC,
  NEEDS_PSC_3_TOO,
  rewrite,
  TO_PSC,
  useBroker,
} from '../ground/cases.js';

const ground = useBroker();
const { newFlow } = ground;
const SINK_UID = ['--uid', 'sink'];

describe('Kafka to PSC 4.2 and back', NEEDS_PSC, () => {
  test.for(['legacy', 'modern', 'dynamic'] as const)('%s API, with idle subtasks', async (api) => {
    const flow = await newFlow();
    // Five partitions and two keys leave readers and writers without work.
    const idle = { api, parallelism: 8, keys: 2, overrun: 50 };
    const migrated = await rewrite('migrate', await flow.runAndHalt(950, idle), ...TO_PSC);
    const fromPsc = await flow.runAndHalt(450, { ...idle, client: 'psc', restore: migrated });
    if (api === 'legacy') {
      const transactions = (await connectors(fromPsc)).flatMap((connector) => connector.transactions ?? []);
      expect(transactions).toContainEqual(expect.objectContaining({ producerId: '-1', onRestore: 'commit' }));
    }
    const brokers = api === 'dynamic' ? ['--cluster', `main=${ground.kafka.bootstrapServers}`] : [];
    await flow.runAndStop(500, { api, parallelism: 3, restore: await rewrite('rollback', fromPsc, ...brokers) });
    await expectOutput(flow, { committed: 2000 });
  });
});

describe('Kafka to PSC 3.3 and on to 4.2', NEEDS_PSC_3_TOO, () => {
  test.for(['legacy', 'modern'] as const)('%s API', async (api) => {
    const flow = await newFlow();
    const fromKafka = await flow.runAndHalt(1000, { api, flink: '1.15.4' });
    const forPsc3 = await rewrite('migrate', fromKafka, ...TO_PSC, '--psc', '3');
    const fromPsc3 = await flow.runAndHalt(500, { api, client: 'psc3', restore: forPsc3 });
    // PSC 4 reads the legacy state of PSC 3 as it is, and `prepare` then passes the snapshot through.
    const { path: restore } = await command('prepare', fromPsc3, ...TO_PSC);
    await flow.runAndStop(500, { api, client: 'psc', restore, parallelism: 3 });
    await expectOutput(flow, { committed: 2000 });
  });
});

describe('a legacy job with open transactions', () => {
  test('goes on with PscSource and PscSink', NEEDS_PSC, async () => {
    const flow = await newFlow();
    const restore = await rewrite('migrate', await flow.runAndHalt(1000), ...TO_PSC, '--upgrade', ...SINK_UID);
    await flow.runAndStop(500, { client: 'psc', api: 'modern', restore, parallelism: 3 });
    await expectOutput(flow, { committed: 1500 });
  });

  test('goes on with PscSource and PscSink from legacy PSC, with idle subtasks', NEEDS_PSC, async () => {
    const flow = await newFlow();
    const savepoint = await flow.runAndHalt(1000, { client: 'psc', parallelism: 8, keys: 2 });
    await flow.runAndStop(500, {
      client: 'psc',
      api: 'modern',
      restore: await rewrite('upgrade', savepoint, ...SINK_UID),
    });
    await expectOutput(flow, { committed: 1500 });
  });

  test.for([
    { flink: '1.20.3', connector: '3.4' },
    { flink: '2.2.0', connector: '5.0' },
  ] as const)('goes from Flink 1.20 to KafkaSource and KafkaSink on $flink', async ({ flink, connector }) => {
    const flow = await newFlow();
    const savepoint = await flow.runAndHalt(1000, { flink: '1.20.3' });
    const restore = await rewrite('upgrade', savepoint, '--connector', connector, ...SINK_UID);
    await flow.runAndStop(500, { api: 'modern', flink, restore, parallelism: 3 });
    await expectOutput(flow, { committed: 1500 });
  });

  test('that wrote on after its savepoint leaves transactions open, as upgrade warns, and loses nothing once they end', async () => {
    const flow = await newFlow();
    const restore = join(flow.folder, 'out');
    const { findings } = await command('upgrade', await flow.runAndHalt(1000, { overrun: 100 }), restore, ...SINK_UID);
    expect(findings).toContainEqual(expect.objectContaining({ code: 'orphaned-transactions' }));
    await flow.runAndStop(400, { api: 'modern', restore });
    // Which records they hold back depends on the output partitions that each producer happened to pick.
    const open = (await ground.kafka.transactions('Ongoing')).map(({ transactionalId }) => transactionalId);
    expect(open).toContainEqual(expect.stringContaining(`Sink: ${flow.output}-`));
    expect((await flow.tally()).repeated).toBe(0);

    await ground.abortOpenTransactions();
    await expectOutput(flow, { committed: 1500 });
  });
});
