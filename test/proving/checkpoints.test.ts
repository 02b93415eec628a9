import { existsSync, readdirSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { command, expectOutput, LONG, NEEDS_PSC, rewrite, TO_PSC, useBroker } from '../ground/cases.js';
import { COMPRESSED, INCREMENTAL, STATE_IN_FILES, UNALIGNED } from '../ground/flink.js';
import type { Flow, RunOptions } from '../ground/flow.js';
import { until } from '../ground/jvm.js';
import { scratch } from '../support/cli.js';

const { newFlow, abortOpenTransactions } = useBroker();
const ROCKSDB = { ...INCREMENTAL, ...STATE_IN_FILES };

const contents = (folder: string) =>
  new Map(readdirSync(folder).map((name) => [name, readFileSync(join(folder, name))]));

const deletedByFlink = (snapshot: string) =>
  until('Flink to delete what it claimed', () => !existsSync(join(snapshot, '_metadata')), 30);

function moved(folder: string) {
  const target = join(scratch(), 'moved elsewhere');
  renameSync(folder, target);
  return target;
}

/** The checkpoint folder of a job that was halted with 1,000 records produced and some of them still in its channels. */
async function haltUnderLoad(flow: Flow, options: RunOptions) {
  const job = await flow.run(500, options);
  await job.checkpoint();
  // At this pace the count takes minutes, so the next checkpoint overtakes records.
  await job.throttle(500);
  const queued = await flow.produce(500);
  await job.waitFor('the count to begin', async () => (await flow.tally(queued, 'read_uncommitted')).lost < 496);
  const checkpoints = dirname(await job.checkpoint());
  await job.halt();
  const { operators } = await command('inspect', checkpoints);
  expect(operators.some(({ bytes }) => bytes.channel > 0)).toBe(true);
  return checkpoints;
}

async function haltAtNativeSavepoint(flow: Flow) {
  const job = await flow.run(1000, { config: ROCKSDB });
  return job.savepoint('native').finally(job.halt);
}

/** Restores a snapshot, and once that is deleted goes on from a checkpoint of the restored job. 500 records in all. */
async function outlive(flow: Flow, options: RunOptions) {
  const job = await flow.run(200, options);
  await job.checkpoint();
  await job.counted(await flow.produce(200));
  const later = await job.checkpoint();
  if (options.claim) await deletedByFlink(options.restore);
  else rmSync(options.restore, { recursive: true });
  await job.halt();
  await flow.runAndStop(100, { ...options, restore: later });
}

const ROUTES = [
  { name: 'migrate', flags: TO_PSC, after: { client: 'psc' }, options: NEEDS_PSC },
  { name: 'edit', flags: [], after: {}, options: {} },
  { name: 'upgrade', flags: ['--uid', 'sink'], after: { api: 'modern' }, options: {} },
] as const;

for (const { name, flags, after, options } of ROUTES) {
  describe(`Flink claims the output of ${name}`, options, () => {
    test('for an incremental, compressed, unaligned checkpoint, moved and with the input deleted', async () => {
      const flow = await newFlow();
      const config = { ...ROCKSDB, ...COMPRESSED, ...UNALIGNED };
      const checkpoints = await haltUnderLoad(flow, { config });
      const restore = moved(await rewrite(name, checkpoints, ...flags));
      rmSync(checkpoints, { recursive: true });
      await outlive(flow, { ...after, config, restore, claim: true, parallelism: 3 });
      // The old job may have written on after its checkpoint, and a sink does not abort a legacy producer's ids.
      if (name === 'upgrade') await abortOpenTransactions();
      await expectOutput(flow, { committed: 1500 });
    });

    test('for a native savepoint, which stays as it was', async () => {
      const flow = await newFlow();
      const savepoint = await haltAtNativeSavepoint(flow);
      const before = contents(savepoint);
      const restore = join(scratch(), 'out');
      const { findings } = await command(name, savepoint, restore, ...flags);
      expect(findings).toContainEqual(expect.objectContaining({ code: 'native-claim' }));

      const job = await flow.run(500, { ...after, config: ROCKSDB, restore, claim: true });
      await job.checkpoint();
      await job.finish();
      await deletedByFlink(restore);
      expect(contents(savepoint)).toEqual(before);
      await expectOutput(flow, { committed: 1500 });
    });
  });
}

// In claim mode they do not, also after Flink's own native savepoint (FLINK-39964). That is the `native-claim` warning.
test('the checkpoints that follow a copied native savepoint restore, if the job did not claim it', async () => {
  const flow = await newFlow();
  await outlive(flow, { config: ROCKSDB, restore: await rewrite('edit', await haltAtNativeSavepoint(flow)) });
  await expectOutput(flow, { committed: 1500 });
});

test.for([
  { kind: 'a checkpoint', take: (flow) => haltUnderLoad(flow, { config: { ...ROCKSDB, ...UNALIGNED } }) },
  { kind: 'a native savepoint', take: haltAtNativeSavepoint },
])('the checkpoints of a job that claims $kind restore, if that was written with --for-claim', async ({ take }) => {
  const flow = await newFlow();
  const input = await take(flow);
  const restore = await rewrite('edit', input, '--for-claim');
  rmSync(input, { recursive: true });
  await outlive(flow, { config: ROCKSDB, restore, claim: true });
  await expectOutput(flow, { committed: 1500 });
});

const MERGED = { ...ROCKSDB, ...COMPRESSED, 'execution.checkpointing.file-merging.enabled': true };

test.for([
  { kind: 'merged files', flink: '1.20.3', config: MERGED },
  { kind: 'merged files', flink: '2.2.0', config: MERGED },
  { kind: 'a changelog', flink: '1.18.1', config: { ...STATE_IN_FILES, 'state.backend.changelog.enabled': true } },
] as const)(
  'an edited checkpoint of Flink $flink with $kind restores without its input',
  LONG,
  async ({ flink, config }) => {
    const flow = await newFlow();
    const job = { api: 'modern', flink, config: { ...config, ...UNALIGNED } } as const;
    const checkpoints = await haltUnderLoad(flow, job);
    const changelog = join(flow.folder, 'changelog');
    // Flink ignores a setting that it does not know.
    expect(readdirSync(config === MERGED ? join(checkpoints, 'taskowned') : changelog)).not.toEqual([]);
    const restore = moved(await rewrite('edit', checkpoints, '--shift-offset', `${flow.orders}:1=-17`));
    for (const folder of [checkpoints, changelog]) rmSync(folder, { recursive: true, force: true });
    await flow.runAndStop(500, { ...job, restore, parallelism: 3 });
    await expectOutput(flow, { committed: 1517, repeated: 17 });
  },
);
