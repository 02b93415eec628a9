import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { check } from '../../src/index.js';
import { command, connectors, expectOutput, NEEDS_PSC, rewrite, useBroker } from '../ground/cases.js';
import { saved } from '../support/jobs.js';

const ground = useBroker();

const JOBS = [
  { job: { client: 'kafka', api: 'legacy' }, options: {} },
  { job: { client: 'kafka', api: 'modern' }, options: {} },
  { job: { client: 'psc', api: 'legacy' }, options: NEEDS_PSC },
  { job: { client: 'psc', api: 'modern' }, options: NEEDS_PSC },
] as const;

for (const { job, options } of JOBS) {
  test(
    `${job.client}'s ${job.api} API starts at a date, a CSV file's offset and the markers group and latest`,
    options,
    async () => {
      const { kafka, newFlow } = ground;
      const flow = await newFlow();
      const { orders, payments } = flow;
      const within = (values, partition) =>
        flow.produced
          .filter(
            (record) => record.topic === orders && record.partition === partition && values.includes(record.value),
          )
          .map(({ value }) => value);

      const old = await flow.run(500, job);
      const checkpoint = await old.checkpoint();
      await old.waitFor("the group's offsets", async () => {
        const { partitions } = await check(checkpoint, {
          bootstrapServers: kafka.bootstrapServers,
          group: flow.output,
        });
        return partitions.every(({ groupGap }) => groupGap === '0');
      });
      const date = new Date().toISOString();
      const later = await flow.produce(500);
      await old.counted(later);
      const savepoint = await old.savepoint().finally(old.halt);
      const [{ offset }] = await kafka.endOffsets([payments]);
      const skipped = within(await flow.produce(100), 1);

      const dated = await rewrite(
        'edit',
        savepoint,
        '--set-offset',
        `${orders}:2=${date}`,
        '--bootstrap-servers',
        kafka.bootstrapServers,
      );
      const restore = join(flow.folder, 'imported');
      const markers = ['--set-offset', `${orders}:0=group`, '--set-offset', `${orders}:1=latest`];
      await command('import', dated, saved(`${payments},0,${offset - 17}\n`), restore, ...markers);
      const stored = (await connectors(restore)).flatMap(({ partitions = [] }) => partitions);
      expect(stored.slice(0, 2).map(({ nextOffset }) => nextOffset)).toEqual(['group', 'latest']);

      const restored = await flow.start({ ...job, restore });
      // Nothing tells when the job has looked up the end, but for a record that it then reads.
      let probes = 0;
      await restored.waitFor('the end to be looked up', async () => {
        const value = `probe:${probes++}`;
        await kafka.produce([{ topic: orders, partition: 1, value }]);
        await sleep(300);
        return restored.call('counted', { values: [value] });
      });
      await restored.counted(await flow.produce(400));
      await restored.stop();

      const wanted = flow.produced.map(({ value }) => value).filter((value) => !skipped.includes(value));
      const repeated = within(later, 0).length + within(later, 2).length + 17;
      expect((await flow.tally(skipped)).lost).toBe(skipped.length);
      const probed = (await kafka.read(flow.output)).filter(({ value }) => value.startsWith('probe:')).length;
      await expectOutput(flow, { committed: wanted.length + repeated + probed, repeated }, wanted);
    },
  );
}
