// What `state` prints for incremental checkpoints of a job that overwrites, deletes, appends, expires and is rescaled.
import { cpSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, expect, test } from 'vitest';
import { inspect, readState } from '../../src/index.js';
import { LONG, rewrite } from '../ground/cases.js';
import { STATE_IN_FILES } from '../ground/flink.js';
import { LOOPBACK, startChurn } from '../ground/keyed-jobs.js';
import { expectChurnRows } from '../keyed/churn.js';
import { fixture } from '../keyed/zoo.js';
import { cli, scratch } from '../support/cli.js';

const jvms = new Map();
const folder = scratch();
afterAll(() => Promise.all([...jvms.values()].map((jvm) => jvm.kill())));

const PARALLELISMS = [2, 3, 1];
const ROUNDS = 5;
const NUMBERS = 250;
const backend = (name: string) => ({
  'state.backend': name,
  'state.backend.type': name,
  'state.backend.incremental': true,
});

/**
 * Runs the job at each parallelism in turn, and gives each run's last checkpoint. Every checkpoint makes new table files.
 * The first run's fourth starts a compaction, which drops what has expired. The later runs are too short to be sure of
 * one, so the other subtasks' keys and the deletions of their ranges stay in the files.
 */
async function checkpointsOf(version: string, options: object) {
  const checkpoints = [];
  let [job, fed] = [undefined, 0];
  for (const parallelism of PARALLELISMS) {
    job = await startChurn(version, { folder, jvms, parallelism, restore: checkpoints.at(-1), ...options });
    let last: string;
    for (let round = checkpoints.length === 0 ? 0 : ROUNDS - 1; round < ROUNDS; round++, fed += NUMBERS) {
      await sleep(350);
      await job.churn(fed, fed + NUMBERS);
      last = await job.checkpoint();
    }
    checkpoints.push(last);
    await job.cancel();
  }
  return { checkpoints, job };
}

test('Flink 1.18.1: the rows are those that the State Processor API reads', async () => {
  const { checkpoints, job } = await checkpointsOf('1.18.1', { config: backend('rocksdb') });
  const java = [];
  for (const checkpoint of checkpoints) {
    java.push(await job.call('read', { checkpoint, config: LOOPBACK }));
    expect(Object.keys(java.at(-1))).toHaveLength(7);
    await expectChurnRows(checkpoint, java.at(-1));
  }
  // A compaction has removed expired values, and a rescaling has left a deleted range.
  expect(java[0]['ttl-value'].length).toBeLessThan(java[0].last.length);
  const { stateFiles } = await inspect(checkpoints[1], { listFiles: true });
  const contents = [`${checkpoints[1]}/_metadata`, ...stateFiles.map(({ path }) => path.replace(/^file:/, ''))];
  expect(contents.some((path) => readFileSync(path).includes('range_del'))).toBe(true);

  if (!process.env.KEYED_FIXTURES) return;
  rmSync(fixture('rescaled'), { recursive: true, force: true });
  cpSync(await rewrite('edit', checkpoints[1]), fixture('rescaled'), { recursive: true });
  writeFileSync(fixture('churn.json'), `${JSON.stringify(java)}\n`);
});

/** The job is the same on every release, and so are its rows, but for those that expire. */
async function expectSameRows(
  checkpoints,
  states = ['last', 'value', 'list', 'map', '_timer_state/event_user-timers'],
) {
  const java = JSON.parse(readFileSync(fixture('churn.json'), 'utf8'));
  for (const [index, rows] of java.entries())
    await expectChurnRows(checkpoints[index], Object.fromEntries(states.map((state) => [state, rows[state]])));
}

const INGEST = { 'state.backend.rocksdb.use-ingest-db-restore-mode': true };
const PARTITIONED = { 'state.backend.rocksdb.memory.partitioned-index-filters': true };
const ZSTD = { 'state.backend.rocksdb.compression.per.level': 'LZ4_COMPRESSION;ZSTD_COMPRESSION' };
const MERGED = { 'execution.checkpointing.file-merging.enabled': true, 'state.storage.fs.memory-threshold': 0 };

test.for([
  ['1.15.4', PARTITIONED],
  ['1.20.3', MERGED],
  ['2.2.0', { ...INGEST, ...ZSTD }],
])('Flink %s with %j: the same rows, and an edit is restored', LONG, async ([version, more]) => {
  const config = { ...backend('rocksdb'), ...more };
  const { checkpoints } = await checkpointsOf(version, { config });
  await expectSameRows(checkpoints);
  expect((await readState(checkpoints[2], { state: 'ttl-list' })).summary.entries).toBeGreaterThan(0);
  const restore = await rewrite('edit', checkpoints[1], '--max-parallelism', '720');
  const job = await startChurn(version, {
    folder,
    jvms,
    restore,
    config: { ...config, 'pipeline.max-parallelism': 720 },
  });
  await job.churn((ROUNDS + 1) * NUMBERS, (ROUNDS + 2) * NUMBERS);
  await expectSameRows([checkpoints[0], restore, await job.checkpoint().finally(job.cancel)]);
});

test('ForSt: the same rows, and only RocksDB restores an edit', LONG, async () => {
  const { checkpoints } = await checkpointsOf('2.2.0', { config: backend('forst') });
  await expectSameRows(checkpoints);
  const restore = await rewrite('edit', checkpoints[2], '--drop-state', 'churn=ttl-list');
  const start = (name) => startChurn('2.2.0', { folder, jvms, restore, config: backend(name) });
  const job = await start('rocksdb');
  await expectSameRows(checkpoints.with(2, await job.checkpoint().finally(job.cancel)));
  await expect(start('forst')).rejects.toThrow(/Not support restoring/);
});

test("ForSt's asynchronous states: the same rows, and no edit", LONG, async () => {
  const { checkpoints } = await checkpointsOf('2.2.0', { config: backend('forst'), asynchronous: true });
  await expectSameRows(checkpoints, ['last', 'value', 'list', 'map']);
  // Such an operator keeps its timers as raw keyed state.
  expect((await inspect(checkpoints[2])).operators.some(({ bytes }) => bytes.raw > 0)).toBe(true);
  const { code, stderr } = await cli(['edit', checkpoints[2], '--dry-run', '--drop-state', 'churn=list']);
  expect([code, stderr]).toEqual([1, expect.stringMatching(/ForSt does not restore/)]);
});

// ForSt goes on using claimed files in place, so it must not take any that Flink deletes with the snapshot.
test.for([[[]], [['--for-claim']]])('ForSt goes on from a claimed output of edit %j', LONG, async ([flags]) => {
  const options = { folder, jvms, config: { ...backend('forst'), ...STATE_IN_FILES }, asynchronous: true };
  const { checkpoints } = await checkpointsOf('2.2.0', options);
  const restore = await rewrite('edit', checkpoints[2], ...flags);
  const job = await startChurn('2.2.0', { ...options, parallelism: 1, restore, claim: true });
  await job.checkpoint();
  await job.checkpoint();
  await sleep(1000);
  const later = await job.checkpoint().finally(job.cancel);
  await expectSameRows(checkpoints.with(2, later), ['last', 'value', 'list', 'map']);
  await (await startChurn('2.2.0', { ...options, parallelism: 1, restore: later })).cancel();
});
