import { describe, expect, test } from 'vitest';
import { connectors, expectOutput, NEEDS_PSC, rewrite, useBroker } from '../ground/cases.js';

const ground = useBroker();

const JOBS = [
  { name: 'the legacy API', job: { api: 'legacy' }, options: {} },
  { name: 'the current API on Flink 2.2', job: { api: 'modern', flink: '2.2.0' }, options: {} },
  { name: 'a dynamic source on Flink 2.2', job: { api: 'dynamic', flink: '2.2.0' }, options: {} },
  { name: "PSC's legacy API", job: { client: 'psc', api: 'legacy' }, options: NEEDS_PSC },
  { name: "PSC's current API", job: { client: 'psc', api: 'modern' }, options: NEEDS_PSC },
] as const;

for (const { name, job, options } of JOBS) {
  describe(`with ${name}`, options, () => {
    test('a dropped topic is no longer read, and a rewind by 17 repeats exactly 17', async () => {
      const flow = await ground.newFlow();
      const savepoint = await flow.runAndHalt(1000, job);
      const [, { offset }] = await ground.kafka.endOffsets([flow.orders]);
      const rewind = `${flow.orders}:1=${Number(offset) - 17}`;
      const restore = await rewrite('edit', savepoint, '--drop-topic', flow.payments, '--set-offset', rewind);

      const unread = await flow.produce(100, { [flow.payments]: 2 });
      delete flow.inputs[flow.payments];
      const last = await flow.runAndStop(500, { ...job, restore });
      const wanted = flow.produced.map(({ value }) => value).filter((value) => !unread.includes(value));
      await expectOutput(flow, { committed: 1517, repeated: 17 }, wanted);
      const topics = (await connectors(last)).flatMap(({ partitions = [] }) => partitions.map(({ topic }) => topic));
      expect(new Set(topics)).toEqual(new Set([flow.orders]));
    });

    test('renamed uids, a renamed topic and an added partition restore', async () => {
      const flow = await ground.newFlow();
      const savepoint = await flow.runAndHalt(1000, job);

      // A mirror of a topic, with the same offsets. The job would repeat its records if it read it from the start.
      const mirror = `${flow.payments}-mirror`;
      await ground.kafka.createTopics({ [mirror]: 2 });
      const payments = flow.produced.filter(({ topic }) => topic === flow.payments);
      await ground.kafka.produce(payments.map((record) => ({ ...record, topic: mirror })));
      delete flow.inputs[flow.payments];
      flow.inputs[mirror] = 2;

      // The job would find the new partition by itself, but not skip its first records.
      flow.inputs[flow.orders] = 4;
      await ground.kafka.growTopic(flow.orders, 4);
      await ground.kafka.produce(Array(5).fill({ topic: flow.orders, partition: 3, value: 'skipped:0' }));

      const edits = ['--rename-topic', `${flow.payments}=${mirror}`, '--add-partition', `${flow.orders}:3=5`];
      const uids = { source: 'reader', count: 'tally', sink: 'writer' };
      const renames = Object.entries(uids).flatMap((pair) => ['--rename-uid', pair.join('=')]);
      const restore = await rewrite('edit', savepoint, ...edits, ...renames);
      await flow.runAndStop(500, { ...job, restore, uids, parallelism: 3 });
      await expectOutput(flow, { committed: 1500 });
    });
  });
}
