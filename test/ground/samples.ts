// Remakes snapshots/. vitest runs it, since Node 20 cannot run TypeScript; `-t <name>` picks samples.
import { cpSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, onTestFinished, test } from 'vitest';
import { PSC_JARS, startJob } from './count-job.js';
import { COMPRESSED, INCREMENTAL, STATE_IN_FILES } from './flink.js';
import { type Flow, startFlow } from './flow.js';
import { until } from './jvm.js';
import { startKafka } from './kafka.js';
import { moduleYaml, startStatefun } from './statefun.js';

const SAMPLES = fileURLToPath(new URL('../../snapshots', import.meta.url));
/** Snapshots record where they were written, so this says nothing about the machine. */
const WRITTEN_IN = '/tmp/flink';

function sample(name: string, take: (flow: Flow) => Promise<string>, { skip = false, launch = startJob } = {}) {
  test(name, { skip }, async () => {
    // Fails if the folder exists, so that only a folder of ours is removed.
    mkdirSync(WRITTEN_IN);
    onTestFinished(() => rmSync(WRITTEN_IN, { recursive: true }));
    const kafka = await startKafka();
    onTestFinished(kafka.stop);
    const flow = await startFlow(kafka, WRITTEN_IN, '', launch);
    onTestFinished(flow.close);

    const snapshot = await take(flow);
    const endOffsets = await kafka.endOffsets(Object.keys(flow.inputs));
    expect(endOffsets.reduce((sum, { offset }) => sum + Number(offset), 0)).toBe(1000);
    const broker = {
      endOffsets: endOffsets.map(({ topic, partition, offset }) => ({ topic, partition, offset })),
      openTransactions: (await kafka.transactions('Ongoing')).map(({ transactionalId, producerId, epoch }) => ({
        transactionalId,
        producerId,
        epoch,
      })),
    };
    rmSync(join(SAMPLES, name), { recursive: true, force: true });
    cpSync(snapshot, join(SAMPLES, name), { recursive: true });
    writeFileSync(join(SAMPLES, `${name}.broker.json`), `${JSON.stringify(broker, null, 2)}\n`);
  });
}

for (const api of ['legacy', 'modern', 'dynamic'] as const) {
  sample(`kafka-${api}`, (flow) => flow.runAndHalt(1000, { api }));
  sample(`psc-${api}`, (flow) => flow.runAndHalt(1000, { client: 'psc', api }), { skip: !PSC_JARS.psc });
}

sample('kafka-files', (flow) => flow.runAndHalt(1000, { config: STATE_IN_FILES }));

sample('kafka-checkpoint', async (flow) => {
  const job = await flow.run(500, { config: { ...INCREMENTAL, ...COMPRESSED, ...STATE_IN_FILES } });
  await job.checkpoint();
  await job.counted(await flow.produce(500));
  const checkpoint = await job.checkpoint();
  await until('the commit', async () => (await flow.tally()).committed === 1000);
  await job.halt();
  return dirname(checkpoint);
});

sample(
  'statefun',
  async (flow) => {
    const savepoint = await flow.runAndHalt(1000);
    const module = moduleYaml({
      bootstrapServers: 'localhost:9092',
      topics: Object.keys(flow.inputs),
      output: flow.output,
    });
    writeFileSync(join(SAMPLES, 'statefun.module.yaml'), module);
    return savepoint;
  },
  { launch: startStatefun },
);
