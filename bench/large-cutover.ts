// Times how long a reader waits while a job with many small entries in RocksDB is restarted, or moved by `cutover`.
import { readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { startCluster } from '../test/ground/cluster.js';
import { PSC_JARS } from '../test/ground/count-job.js';
import { INCREMENTAL } from '../test/ground/flink.js';
import { startFlow } from '../test/ground/flow.js';
import { until } from '../test/ground/jvm.js';
import { startKafka } from '../test/ground/kafka.js';
import { startS3Folder } from '../test/ground/s3-folder.js';
import { startFakeS3 } from '../test/support/emulators.js';
import { median, target } from './measure.js';
import { assertExact, BENCH_CHECKPOINTS, cutover, longestGap, run } from './moves.js';

/** CountJob stores this many entries of 128 bytes for each record that starts with `fill`. */
const ENTRIES_PER_RECORD = 10_000;
/** A checkpoint that uploads less than this has met no compaction. */
const STILL_BYTES = 1 << 20;
/** RocksDB's metrics of compactions. Flink reads them every 5 seconds, so they must stay 0 for longer than that. */
const COMPACTING = ['compaction-pending', 'num-running-compactions'];
const STILL_MS = 7000;
/**
 * Undoes two things that make the tests' JVMs slower than Flink's distribution. They stop at the first compiler, and their
 * unconfigured Log4j 1 has the S3 client format every byte that it moves for a debug log.
 */
const AS_IN_PRODUCTION = [
  '-XX:TieredStopAtLevel=4',
  '-Dorg.apache.commons.logging.Log=org.apache.commons.logging.impl.NoOpLog',
];

const megabytes = (bytes) => `${Math.round(bytes / 1e6)} MB`;

export async function largeCutover(folder, { entries, rounds = 3, onS3 = false, defaultRestart = true }) {
  if (!PSC_JARS.psc) return console.log('  skipped, since PSC_CLASSPATH is not set');
  const s3 = onS3 ? await startS3Folder(startFakeS3) : undefined;
  const root = s3?.root ?? `file://${folder}`;
  const settings = {
    ...BENCH_CHECKPOINTS,
    ...INCREMENTAL,
    ...Object.fromEntries(COMPACTING.map((name) => [`state.backend.rocksdb.metrics.${name}`, true])),
    'metrics.fetcher.update-interval': 500,
    'web.checkpoints.history': 1000,
    // gofakes3 does not read the signed chunks of a multipart upload.
    ...(s3 && { ...s3.flinkSettings, 's3.multipart.min-file-size': 2 ** 32 }),
    'state.checkpoints.dir': `${root}/checkpoints`,
  };
  const [kafka, cluster] = await Promise.all([
    startKafka(),
    startCluster(folder, undefined, { ...settings, 'taskmanager.memory.managed.size': '4g' }, AS_IN_PRODUCTION),
  ]);
  const flow = await startFlow(kafka, folder);
  try {
    await compare({ kafka, cluster, flow, root, s3 }, { entries, rounds, defaultRestart });
  } finally {
    await flow.close();
    await Promise.all([cluster.session.halt(), kafka.stop(), s3?.close()]);
  }
}

async function fill({ kafka, flow }, entries) {
  const fillers = Array.from({ length: entries / ENTRIES_PER_RECORD }, (_, index) => ({
    topic: flow.orders,
    key: `fill${index}`,
    value: `fill${index}:0`,
  }));
  flow.produced.push(...fillers);
  await kafka.produce(fillers);
  await until('the state to grow', async () => sleep(2000).then(async () => (await flow.tally()).lost === 0), 3600);
}

/**
 * Waits until RocksDB has no compaction to do, and the job has uploaded the last one's files. Small checkpoints alone do
 * not show that, since a compaction's files appear only at its end. Gives the size of the state.
 */
async function untilStill(cluster, id) {
  const { vertices } = await cluster.get(`/jobs/${id}`);
  const metrics = `/jobs/${id}/vertices/${vertices.find(({ name }) => name.includes('count')).id}/subtasks/metrics`;
  let busyAt = Date.now();
  const still = async () => {
    await sleep(500);
    const sums = await cluster.get(`${metrics}?agg=sum&get=${COMPACTING.map((name) => `count.fill.rocksdb_${name}`)}`);
    const { history } = await cluster.get(`/jobs/${id}/checkpoints`);
    const recent = history.filter((one) => one.status === 'COMPLETED' && one.latest_ack_timestamp > busyAt);
    const idle = sums.length === COMPACTING.length && sums.every(({ sum }) => sum === 0);
    if (!idle || recent.some(({ checkpointed_size }) => checkpointed_size >= STILL_BYTES)) busyAt = Date.now();
    return Date.now() - busyAt > STILL_MS && recent[0];
  };
  const { state_size } = await until('the state to be still', still, 3600);
  // Gigabytes that are still unwritten would stall every sync.
  await run(['sync']);
  return state_size;
}

/** Deletes every snapshot but the running job's checkpoints, since the rounds would fill the store. */
async function tidy({ root, s3 }, id) {
  if (s3) return s3.removeAllBut(`checkpoints/${id}/`);
  const folder = fileURLToPath(root);
  const ended = readdirSync(join(folder, 'checkpoints')).filter((name) => name !== id);
  for (const name of ['savepoints', ...ended.map((job) => `checkpoints/${job}`)])
    rmSync(join(folder, name), { recursive: true, force: true });
}

async function compare(stage, { entries, rounds, defaultRestart }) {
  const { kafka, cluster, flow, root, s3 } = stage;
  const command = (client, ...flags) =>
    cluster.command(flow, kafka.bootstrapServers, {
      client,
      api: 'modern',
      executable: cluster.cold,
      flags: ['-d', ...flags],
    });
  const [old, next] = [command('kafka'), command('psc')];
  let id = await cluster.submit(old);
  await fill(stage, entries);
  const arrivals = await kafka.watch(flow.output);
  const unload = flow.load(flow.inputs, 25, 50);

  const savepoints = `${root}/savepoints`;
  const restart = (type) => async () => {
    const printed = await run([cluster.cold, 'stop', '--type', type, '--savepointPath', savepoints, id]);
    id = await cluster.submit(old, /Path: (.*)$/m.exec(printed)[1]);
  };
  const move = (from, to) => async () => {
    const { running, steps } = await cutover({ cluster, kafka, id, savepoints, from, to, env: s3?.env });
    id = running.jobId;
    return steps;
  };
  // Each way begins with the Kafka job.
  const ways = {
    cutover: move(old, next),
    'cutover, NO_CLAIM': move(old, command('psc', '-restoreMode', 'NO_CLAIM')),
    'native restart': restart('native'),
    ...(defaultRestart && { 'default restart': restart('canonical') }),
  };
  const gaps = Object.fromEntries(Object.keys(ways).map((name) => [name, []]));
  for (let round = 0; round < rounds; round++)
    for (const [name, way] of Object.entries(ways)) {
      await tidy(stage, id);
      const bytes = await untilStill(cluster, id);
      const since = Date.now();
      const steps = await way();
      const first = await until(
        'a checkpoint',
        async () =>
          (await cluster.get(`/jobs/${id}/checkpoints`)).history.findLast(({ status }) => status === 'COMPLETED'),
        3600,
      );
      await until('output', async () => (await arrivals()).at(-1) > first.latest_ack_timestamp + 1000, 3600);
      gaps[name].push(longestGap(await arrivals(), since));
      console.log(
        `  ${name.padEnd(18)} gap ${gaps[name].at(-1)} ms with ${megabytes(bytes)}; the first checkpoint took ${first.end_to_end_duration} ms for ${megabytes(first.checkpointed_size)}`,
      );
      if (!steps) continue;
      console.log(`    in ms: ${steps.map((step) => `${step.name} ${step.durationMs}`).join(', ')}`);
      await move(next, old)();
    }
  await unload();
  await assertExact(flow);
  for (const [name, all] of Object.entries(gaps)) console.log(`  ${name.padEnd(18)} median gap ${median(all)} ms`);
  const times = (name) => median(gaps.cutover) / median(gaps[name]);
  if (defaultRestart) target('cutover, times the default restart', times('default restart'), '<=', 0.15);
  target('cutover, times the native restart', times('native restart'), '<=', 1);
}
