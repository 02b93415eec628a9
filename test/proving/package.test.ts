import { execFile, execFileSync, spawnSync } from 'node:child_process';
import { cpSync, existsSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { fakeKafka } from '../broker/fake-kafka.js';
import { LONG } from '../ground/cases.js';
import { ROOT, scratch } from '../support/cli.js';
import { startClouds } from '../support/clouds.js';
import { jobFile } from '../support/job-files.js';
import { files } from '../support/jobs.js';
import { outputOf, printed, shellIn } from '../support/manual.js';
import { upload } from '../support/remote-cli.js';
import { startStrictS3, useS3 } from '../support/s3.js';
import { sample, URI } from '../support/snapshots.js';

const run = (cwd, command, ...args) => execFileSync(command, args, { cwd, encoding: 'utf8', stdio: 'pipe' });
const QUIET = ['--prefer-offline', '--no-audit', '--no-fund'];
const MIGRATE = ['out', '--cluster-uri', URI];

const CONSUMER = `
import { type Edit, exportState, inspect, migrate, PscMigrateError, type RewriteResult } from 'psc-migrate';

const edits: Edit[] = [{ op: 'drop-topic', topic: 'payments' }];
const result: RewriteResult = await migrate(${JSON.stringify(sample('kafka-checkpoint'))}, 'second', { clusterUri: '${URI}', edits });
const offsets: string[] = result.operators.flatMap(({ connector }) => connector?.partitions ?? []).map(({ nextOffset }) => nextOffset);
// @ts-expect-error A long is never a number.
const wrong: number = result.checkpointId;
const code = await inspect('nowhere').catch((error: unknown) => error instanceof PscMigrateError && error.code);
console.log(offsets.join(), code, (await exportState(result.output)).format);
`;

/** A clone of the work tree as it is now, committed or not. */
const clone = scratch();

beforeAll(() => {
  const files = run(ROOT, 'git', 'ls-files', '-z', '--cached', '--others', '--exclude-standard').split('\0');
  for (const file of files.filter((name) => name && existsSync(join(ROOT, name))))
    cpSync(join(ROOT, file), join(clone, file));
  run(clone, 'git', 'init');
  run(clone, 'git', 'add', '.');
  run(
    clone,
    'git',
    '-c',
    'user.name=test',
    '-c',
    'user.email=test@example.com',
    'commit',
    '--no-gpg-sign',
    '-m',
    'Test',
  );
  run(clone, 'npm', 'ci', ...QUIET);
});

test("a fresh clone migrates the README's sample", () => {
  expect(run(clone, 'npx', '--no-install', 'psc-migrate', 'migrate', 'snapshots/kafka-legacy', ...MIGRATE)).toContain(
    'Wrote and verified',
  );
});

const consumerRuns = (project) => {
  writeFileSync(join(project, 'consumer.ts'), CONSUMER);
  const types = ['--typeRoots', join(clone, 'node_modules/@types'), '--types', 'node', '--skipLibCheck'];
  const flags = '--strict --module nodenext --target es2022'.split(' ');
  run(project, join(clone, 'node_modules/.bin/tsc'), ...flags, ...types, 'consumer.ts');
  expect(run(project, process.execPath, 'consumer.js')).toBe('120,160,200 NOT_FOUND msgpack\n');
};

/** Uses every package that is bundled, through the CLI and through the library. */
async function everyFeatureRuns(project) {
  const server = await startStrictS3();
  const s3 = await useS3(server.url);
  onTestFinished(() => Promise.all([s3.proxy.close(), server.close()]));
  const ends = (...offsets) => offsets.map((end) => ({ end }));
  const { bootstrapServers } = await fakeKafka({ topics: { orders: ends(120, 160, 200), payments: ends(240, 280) } });
  const path = files({
    'a.proto': 'syntax = "proto3"; message A { int32 a = 1; }',
    'offsets.csv': 'orders,0,7',
    'iam.properties': 'security.protocol=SASL_PLAINTEXT\nsasl.mechanism=AWS_MSK_IAM',
    'store.p12': Buffer.from('30820004020103ff', 'hex'),
  });
  writeFileSync(path('tls.properties'), `security.protocol=SSL\nssl.truststore.location=${path('store.p12')}`);
  const start = (...args) => promisify(execFile)(process.execPath, args, { cwd: project }).catch((failed) => failed);
  const snapshot = sample('kafka-modern');
  const brokers = ['--bootstrap-servers', bootstrapServers, '--command-config'];
  for (const [args, output] of [
    [['migrate', snapshot, `${s3.root}/out`, '--cluster-uri', URI], /Wrote and verified/],
    [['import', snapshot, path('offsets.csv'), 'out', '--dry-run'], /\+.*orders:0/],
    [['export', snapshot, 'state.msgpack'], /as msgpack/],
    [['schema', path('a.proto'), path('a.proto')], /can read/],
    [['check', snapshot, ...brokers, path('iam.properties'), '--json'], /"endOffset": "280"/],
    [['check', snapshot, ...brokers, path('tls.properties')], /does not open with the password/],
    [['inspect', 'abfss://a@b.dfs.localhost/c'], /npm install @azure\/storage-blob/],
  ]) {
    const { stdout, stderr } = await start('node_modules/.bin/psc-migrate', ...args);
    expect(stdout + stderr).toMatch(output);
    expect(stderr).not.toMatch(/Warning/);
  }
  const calls = `import * as library from 'psc-migrate';
    const [snapshot, proto, bootstrapServers, commandConfig] = process.argv.slice(1);
    await library.importState('${s3.root}/out', 'state.msgpack', 'imported');
    const { partitions } = await library.check(snapshot, { bootstrapServers, commandConfig });
    console.log(partitions.length, (await library.checkSchema(proto, proto)).compatible);`;
  const args = [snapshot, path('a.proto'), bootstrapServers, path('iam.properties')];
  expect(await start('--input-type=module', '-e', calls, ...args)).toMatchObject({ stdout: '5 true\n', stderr: '' });
}

function installedTarball() {
  const project = scratch();
  run(clone, 'npm', 'pack', '--ignore-scripts', '--pack-destination', project);
  const [tarball] = readdirSync(project);
  writeFileSync(join(project, 'package.json'), '{ "type": "module" }');
  run(project, 'npm', 'install', '--engine-strict', `./${tarball}`, ...QUIET);
  return project;
}

test('a tarball installs lightly and without a warning of Node 20, and loses no feature', async () => {
  const project = installedTarball();
  const packages = run(project, 'npm', 'ls', '--all', '--parseable').trim().split('\n').length - 1;
  const megabytes = Number.parseInt(run(project, 'du', '-sm', 'node_modules'), 10);
  console.log(`${packages} packages, ${megabytes} MB`);
  expect([packages < 25, megabytes < 25]).toEqual([true, true]);
  consumerRuns(project);
  await everyFeatureRuns(project);
});

test("an installed package runs the manual's commands for each cloud", LONG, async () => {
  const project = installedTarball();
  const { close, gcs, azure, s3 } = await startClouds();
  onTestFinished(close);
  for (const cloud of [gcs, azure, s3])
    await upload(cloud, sample('kafka-legacy'), `${cloud.root}/savepoints/savepoint-1`);
  cpSync(jobFile('psc-legacy'), join(project, 'psc-job.json'));
  const shell = shellIn(project, { 'psc-migrate': `exec '${project}/node_modules/.bin/psc-migrate' "$@"` });
  const block = (words) =>
    outputOf(shell(printed('docs/storage.md', words), { SAVEPOINT: `${azure.root}/savepoints/savepoint-1` }));
  expect(await block('s3://')).toContain('Wrote and verified s3://state/psc/savepoint-1');
  for (const words of ['gs://', '@azure/']) expect(await block(words)).toContain('orders:0');
});

const works = (command) =>
  expect(run(scratch(), command, 'migrate', sample('kafka-checkpoint'), ...MIGRATE)).toContain('Wrote and verified');

function newClone() {
  const folder = scratch();
  run(folder, 'git', 'clone', clone, '.');
  return folder;
}

test('a git URL installs into a project', LONG, () => {
  const project = scratch();
  writeFileSync(join(project, 'package.json'), '{ "type": "module" }');
  run(project, 'npm', 'install', `git+file://${clone}`, ...QUIET);
  works(join(project, 'node_modules/.bin/psc-migrate'));
});

test('a global install from a git URL names the flag that it needs, and works with it', LONG, () => {
  const prefix = scratch();
  const install = (...flags) =>
    run(prefix, 'npm', 'install', '--global', '--prefix', prefix, `git+file://${clone}`, ...QUIET, ...flags);
  expect(install).toThrow('run: npm install --global --install-links <git URL>');
  install('--install-links');
  works(join(prefix, 'bin/psc-migrate'));
});

test('a clone that was installed without scripts says what to run', () => {
  const folder = newClone();
  run(folder, 'npm', 'ci', '--ignore-scripts', ...QUIET);
  const { status, stderr } = spawnSync(join(folder, 'bin/psc-migrate.js'), ['--help'], { encoding: 'utf8' });
  expect([status, stderr]).toEqual([2, expect.stringMatching(/^.* Run npm run build in .*\n$/)]);
});

test.for([
  ['ci', '--omit=dev'],
  ['install', '--global', '.'],
])('npm %s %s in a new clone gives a working command', LONG, (args) => {
  const [folder, prefix] = [newClone(), scratch()];
  const global = args.includes('--global');
  run(folder, 'npm', ...args, ...(global ? ['--prefix', prefix] : []), ...QUIET);
  works(global ? join(prefix, 'bin/psc-migrate') : join(folder, 'bin/psc-migrate.js'));
  expect(run(folder, 'git', 'status', '--short')).toBe('');
});
