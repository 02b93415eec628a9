// `cutover` on jobs whose checkpoints are RocksDB's own files: what is copied when, and what the new job depends on.
import { execFileSync } from 'node:child_process';
import { existsSync, readdirSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { command, LONG, NEEDS_PSC, useBroker, useCluster } from '../ground/cases.js';
import { startCluster, writeScript } from '../ground/cluster.js';
import { INCREMENTAL } from '../ground/flink.js';
import { freePorts, until } from '../ground/jvm.js';
import { CHECKPOINTING, NEW_CLIENT, startMove } from '../ground/moves.js';
import { startS3Folder } from '../ground/s3-folder.js';
import { forPsc, sqlOf } from '../ground/sql.js';
import { cli, scratch } from '../support/cli.js';
import { startProxy, startTcpProxy } from '../support/proxy.js';

const ROCKSDB = { ...CHECKPOINTING, ...INCREMENTAL, 'web.checkpoints.history': 1000 };
const [port] = await freePorts(1);
const ground = useBroker({ listeners: { TOOL: 'PLAINTEXT' }, advertised: { TOOL: port } });
const brokers = await startTcpProxy(port, () => Number(ground.kafka.listener('TOOL').split(':')[1]));
const usual = useCluster(undefined, ROCKSDB);

const OLD = { api: 'modern' };
const NEW = { api: 'modern', client: NEW_CLIENT };
const kill = (child) => child.kill('SIGKILL');
const filesFinding = ({ findings }) => findings.find(({ code }) => code === 'state-files').message;
const historyOf = async (cluster, id) => (await cluster.get(`/jobs/${id}/checkpoints`)).history;

/** Each of these records makes the job write 1.4 MB under its key. */
async function fill({ flow, committed }, keys: string[]) {
  const records = keys.map((key, index) => ({
    topic: flow.orders,
    key,
    value: `${key}:${flow.produced.length + index}`,
  }));
  flow.produced.push(...records);
  await ground.kafka.produce(records);
  await committed(records.map(({ value }) => value));
}

/** Starts a job with some megabytes in table files. */
async function startLarge(cluster = usual.cluster, job = OLD) {
  const move = await startMove(ground, cluster, job);
  await fill(move, ['fill1', 'fill2', 'fill3', 'fill4']);
  return move;
}

/** The share of its state that a job's first checkpoint has uploaded. */
async function firstUpload({ now }) {
  const first = (await historyOf(now.cluster, now.id)).findLast(({ status }) => status === 'COMPLETED');
  expect(first.state_size).toBeGreaterThan(5e6);
  return first.checkpointed_size / first.state_size;
}

async function lastCheckpoint({ now }) {
  await sleep(400);
  return (await now.cluster.get(`/jobs/${now.id}/checkpoints`)).latest.completed.external_path;
}

/** Cancels the job, and lets Flink alone start it again from its last checkpoint. */
async function restartFromCheckpoint({ now }) {
  const jobFolder = dirname(fileURLToPath(await lastCheckpoint({ now })));
  await now.cluster.cancel(now.id);
  now.id = await now.cluster.submit(now.command, (await command('inspect', jobFolder)).path);
}

test("the new job's first checkpoint uploads little, and it needs no folder but its own", async () => {
  const move = await startLarge();
  const moved = await move.to(NEW).ends('moved');
  expect(await firstUpload(move)).toBeLessThan(0.5);
  expect(moved.claimedCopy).toContain(`/${move.now.id}/shared/`);
  expect(filesFinding(moved)).toMatch(/only on its own checkpoint folder/);
  await until('Flink to take the copy over', () => !existsSync(join(fileURLToPath(moved.claimedCopy), '_metadata')));
  for (const snapshot of [moved.savepoint, moved.restoredFrom])
    expect((await command('inspect', snapshot)).missingFiles).toEqual([]);
  for (const folder of [moved.folder, dirname(fileURLToPath(moved.savepoint))]) rmSync(folder, { recursive: true });
  await restartFromCheckpoint(move);
  await move.finish();
});

test('a fallback from a checkpoint that builds on the copy is exact', async () => {
  const move = await startLarge();
  const run = move.to({ ...NEW, fails: 'poison' });
  await run.run({ submit: kill });
  await move.poison();
  const { steps } = await run.ends('fell-back');
  expect(steps.find(({ name }) => name === 'roll-back').message).toMatch(/the new job's last checkpoint/);
  await move.finish();
});

test.for([
  ['gone', (file) => rmSync(file), /is missing or short/],
  ['zeroed', (file) => writeFileSync(file, Buffer.alloc(statSync(file).size)), /is damaged/],
])('a job is not cancelled if a table of its checkpoints is %s, and moves by a savepoint', async ([, harm, reason]) => {
  const move = await startLarge();
  const { id } = move.now;
  const shared = join(dirname(fileURLToPath(await lastCheckpoint(move))), 'shared');
  for (const file of readdirSync(shared).map((name) => join(shared, name)))
    if (statSync(file, { throwIfNoEntry: false })?.size > 1e6) harm(file);
  const { json } = await move.to(NEW, ['--accept-data-loss']).run();
  expect([json.error?.message, await move.live()]).toEqual([expect.stringMatching(reason), [id]]);
  await move.to(NEW, ['--snapshot', 'native']).ends('moved');
  await move.finish();
});

test('the rehearsal takes no savepoint of a job that replaces its tables meanwhile', LONG, async () => {
  const move = await startLarge();
  const { id } = move.now;
  let busy = true;
  const overwriting = (async () => {
    while (busy) await fill(move, ['fill1']);
  })();
  // Slow brokers make each try of the rehearsal outlast a compaction.
  const slowly = { fit: () => brokers.delay(500), rehearse: () => brokers.delay(0) };
  const run = move.to(NEW, ['--bootstrap-servers', `127.0.0.1:${port}`]);
  const { plan } = await run.ends('moved', slowly).finally(() => (busy = false));
  await overwriting;
  expect((await historyOf(usual.cluster, id)).filter(({ is_savepoint }) => is_savepoint)).toEqual([]);
  // The try that succeeded had left the tables out.
  expect(plan.rehearsal.files.referenced).toBe(0);
  await move.finish();
});

test('after a kill at any step, the same command moves the job, which builds on the copy', LONG, async () => {
  const move = await startLarge();
  for (const [index, step] of ['copy', 'begin', 'stop', 'migrate', 'commit', 'submit', 'restore'].entries()) {
    const run = move.to(index % 2 ? OLD : NEW);
    const { signal, stderr } = await run.run({ [step]: kill });
    expect(signal, stderr).toBe('SIGKILL');
    await run.ends('moved');
    expect(await firstUpload(move)).toBeLessThan(0.5);
  }
  const left = execFileSync('find', [
    move.flow.folder,
    usual.cluster.folder,
    '-ignore_readdir_race',
    '-name',
    '*.psc-migrate-early',
  ]);
  expect(String(left)).toBe('');
  await restartFromCheckpoint(move);
  await move.finish();
});

test.for([
  ['NO_CLAIM in its command', { flags: ['-d', '-restoreMode', 'NO_CLAIM'] }, [], /its command asks for NO_CLAIM/],
  ['--reference', {}, ['--reference'], /--reference leaves the files/],
])('with %s, the new job claims nothing and uploads all', LONG, async ([, job, flags, reason]) => {
  const move = await startLarge();
  const moved = await move.to({ ...NEW, ...job }, flags).ends('moved');
  expect([moved.claimedCopy, filesFinding(moved)]).toEqual([undefined, expect.stringMatching(reason)]);
  expect(await firstUpload(move)).toBeGreaterThan(0.9);
  await move.finish();
});

test('a dry run, and a stop that fails, leave no file behind', LONG, async () => {
  const move = await startLarge();
  const proxy = await startProxy(usual.cluster.url);
  onTestFinished(proxy.close);
  const checkpoints = dirname(dirname(fileURLToPath(await lastCheckpoint(move))));
  const before = readdirSync(checkpoints);
  await move.to(NEW, ['--dry-run']).ends('dry-run');
  expect(readdirSync(checkpoints)).toEqual(before);
  const failed = { status: { id: 'COMPLETED' }, operation: { 'failure-cause': { 'stack-trace': 'No space left' } } };
  const failCheckpoints = () =>
    proxy.inject(/^GET .*checkpoints\/\w{32}/, { answer: { status: 200, body: JSON.stringify(failed) } }, Infinity);
  const { folder, steps } = await move
    .to(NEW, ['--flink', proxy.url])
    .ends('not-stopped', { rehearse: failCheckpoints });
  expect(steps.map(({ name }) => name)).toContain('copy');
  const added = readdirSync(checkpoints).filter((name) => !before.includes(name));
  expect(added.flatMap((name) => readdirSync(join(checkpoints, name), { recursive: true }))).toEqual(['shared']);
  expect(readdirSync(folder, { recursive: true }).filter((name) => name.includes('psc-migrate'))).toEqual([]);
  await move.finish();
});

test('a SQL job builds on the copy, and `state` finds its counts', { skip: LONG.skip || NEEDS_PSC.skip }, async () => {
  const script = (flow) => sqlOf(flow, ground.kafka.bootstrapServers).usual;
  const move = await startMove(ground, usual.cluster, (flow) => ({ sql: script(flow) }));
  await move.committed(await move.flow.produce(20_000, move.flow.inputs, 20_000));
  const moved = await move.to({ sql: await forPsc(script(move.flow)) }).ends('moved');
  expect(moved.claimedCopy).toContain(move.now.id);
  await move.finish();
  const jobFolder = dirname(fileURLToPath(await lastCheckpoint(move)));
  await usual.cluster.cancel(move.now.id);
  const { entries } = await command('state', jobFolder, '--state', 'accState');
  const counts = new Map();
  for (const { key } of move.flow.produced) counts.set(key, (counts.get(key) ?? 0) + 1);
  expect(new Map(entries.map(({ key: [key], value: [, count] }) => [key, Number(count)]))).toEqual(counts);
});

describe.for(['1.17.2', '1.20.3', '2.2.0'])('on Flink %s', LONG, (flink) => {
  const other = useCluster(flink, ROCKSDB);

  test('the new job builds on the copy, and its checkpoint restores', async () => {
    const move = await startLarge(other.cluster);
    await move.to(OLD).ends('moved');
    expect(await firstUpload(move)).toBeLessThan(0.5);
    await restartFromCheckpoint(move);
    await move.finish();
  });
});

describe('on S3', LONG, () => {
  let [s3, cluster, proxy] = [];
  beforeAll(async () => {
    s3 = await startS3Folder();
    proxy = await startProxy(s3.env.AWS_ENDPOINT_URL);
    const settings = { ...ROCKSDB, ...s3.flinkSettings, 'state.checkpoints.dir': `${s3.root}/checkpoints` };
    cluster = await startCluster(scratch(), undefined, settings);
  });
  afterAll(() => Promise.all([cluster?.session.halt(), proxy?.close(), s3?.close()]));

  async function start(on = cluster, nodeArgs = []) {
    onTestFinished(() => cluster.cancelAll().then(proxy.reset));
    const move = await startLarge(on);
    const options = { nodeArgs, env: { ...s3.env, AWS_ENDPOINT_URL: proxy.url } };
    const ends = (job, status, at = {}) =>
      move.to(job, ['--savepoints', `${s3.root}/savepoints`]).ends(status, at, options);
    return { move, ends };
  }

  /** The bytes that these requests have copied, by the sizes of the files of those names in a snapshot. */
  async function copiedBytes(requests, snapshot) {
    const { json } = await cli(['inspect', snapshot, '--verbose', '--json'], { env: s3.env });
    const sources = requests.flatMap(({ headers }) => headers['x-amz-copy-source'] ?? []);
    const sizeOf = (source) => json.stateFiles.find(({ path }) => basename(path) === basename(source))?.bytes ?? 0;
    return sources.reduce((sum, source) => sum + sizeOf(source), 0);
  }

  test('the bulk is copied before the stop, in a move and in the next one', async () => {
    const { move, ends } = await start();
    for (const job of [NEW, OLD]) {
      proxy.reset();
      let stop: number;
      const { restoredFrom } = await ends(job, 'moved', { begin: () => (stop = proxy.matching().length) });
      const [early, late] = [proxy.matching().slice(0, stop), proxy.matching().slice(stop)];
      const earlyBytes = await copiedBytes(early, restoredFrom);
      expect(await copiedBytes(late, restoredFrom)).toBeLessThan(earlyBytes / 2);
      expect(await firstUpload(move)).toBeLessThan(0.5);
    }
    await ends({ ...NEW, fails: 'k' }, 'fell-back');
    await move.finish();
  });

  test('a tool that may only read the checkpoints moves the job without a claim', async () => {
    const { move, ends } = await start();
    const denied = { status: 403, body: '<Error><Code>AccessDenied</Code><Message>Access Denied</Message></Error>' };
    proxy.inject(/^(PUT|POST|DELETE) \/state\/checkpoints/, { answer: denied }, Infinity);
    const moved = await ends(NEW, 'moved');
    expect([moved.claimedCopy, filesFinding(moved)]).toEqual([undefined, expect.stringMatching(/cannot be written/)]);
    await move.finish();
  });

  // A root that has lost a right, beside one that makes read-only folders, stands for two users of one disk.
  test.skipIf(process.getuid() !== 0)('no job gets a checkpoint folder that Flink may not change', async () => {
    const java = process.env.PATH.split(':')
      .map((folder) => join(folder, 'java'))
      .find(existsSync);
    const wrapper = writeScript(join(scratch(), 'java'), `exec setpriv --bounding-set=-dac_override '${java}' "$@"`);
    vi.stubEnv('PATH', `${dirname(wrapper)}:${process.env.PATH}`);
    const onDisk = await startCluster(scratch(), undefined, { ...ROCKSDB, ...s3.flinkSettings }).finally(
      vi.unstubAllEnvs,
    );
    onTestFinished(() => onDisk.session.halt());
    const { move, ends } = await start(onDisk, ['--import', 'data:text/javascript,process.umask(0o222)']);
    const moved = await ends(NEW, 'moved');
    expect([moved.claimedCopy, filesFinding(moved)]).toEqual([undefined, expect.stringMatching(/may not change/)]);
    await move.finish();
  });
});
