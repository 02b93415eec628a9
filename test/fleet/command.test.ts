import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { cli, startCli } from '../support/cli.js';
import { serve } from '../support/proxy.js';
import { sample } from '../support/snapshots.js';
import { fleetOf } from './fleets.js';

test.each([
  ['SIGKILL', null],
  ['SIGINT', 2],
])('after %s, a rerun does only what is left', async (signal, code) => {
  // A NameNode that never answers keeps the run alive.
  const silent = await serve(() => undefined);
  const names = Array.from({ length: 150 }, (_, index) => `job-${index}`);
  const { manifest, out, write } = fleetOf([{ name: 'slow', snapshot: 'hdfs:///savepoint' }, ...names]);
  const outputs = () => (existsSync(out()) ? readdirSync(out()).filter((name) => name[0] !== '.') : []);
  const identities = (list) => list.map((name) => statSync(join(out(name), '_metadata')).mtimeMs);
  const { child, done } = startCli(['fleet', manifest, '--webhdfs', silent.url]);
  await vi.waitUntil(() => outputs().length >= 20, { timeout: 30_000, interval: 2 });
  child.kill(signal);
  expect((await done).code).toBe(code);
  await silent.close();
  const finished = outputs().sort();
  const before = identities(finished);

  write(names);
  const { json } = await cli(['fleet', manifest, '--json']);
  expect(json.counts.migrated).toBe(150);
  expect(
    json.jobs
      .filter(({ earlier }) => earlier)
      .map(({ name }) => name)
      .sort(),
  ).toEqual(finished);
  expect(identities(finished)).toEqual(before);
  expect(readdirSync(out()).sort()).toEqual(names.toSorted());
});

test('a second run is told of the first, and status reports on it', async () => {
  const silent = await serve(() => undefined);
  const { manifest } = fleetOf([{ name: 'slow', snapshot: 'hdfs:///savepoint', webhdfs: silent.url }, 'quick']);
  const { child, done } = startCli(['fleet', manifest]);
  try {
    const status = async () => (await cli(['fleet', 'status', manifest])).stdout;
    await expect.poll(status, { timeout: 30_000 }).toMatch(/^2 jobs: 1 migrated, 1 pending\./);
    const second = await cli(['fleet', manifest]);
    expect(second.code).toBe(2);
    expect(second.stderr).toContain('error [LEDGER_LOCKED]: Another run is using this ledger.');
  } finally {
    child.kill();
    await Promise.all([done, silent.close()]);
  }
});

test('names each failure and shared id, exits with 1, and writes a page with escaped text', async () => {
  const twins = ['a', '<b>'].map((name) => ({ name, snapshot: sample('kafka-modern') }));
  const { manifest, folder } = fleetOf([...twins, { name: 'gone', snapshot: 'none' }]);
  const { code, stdout, stderr } = await cli(['fleet', manifest, '--html', join(folder, 'page.html')]);
  expect(code).toBe(1);
  expect(stdout).toMatch(/^3 jobs: 2 migrated, 1 failed\./);
  expect(stdout).toContain('error [NOT_FOUND]: gone: There is no such file or folder.');
  expect(stderr).toContain('The jobs a, <b> share the transactional ids "enriched-*-*".');
  const page = readFileSync(join(folder, 'page.html'), 'utf8');
  expect(page).toContain('<header class="bad"><h1>3 jobs: 2 migrated, 1 failed.</h1>');
  expect(page).toContain('<h2>Diff of &#60;b&#62;</h2>');
  expect((await cli(['fleet', 'status', manifest])).code).toBe(1);
  expect(await cli(['fleet', 'status', manifest, '--shard', '1/3'])).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/^1 job: 1 migrated/),
  });
});

test.each([
  [['--shard', '2/2'], /Count shards from 0/],
  [['--shard', '1'], /such as 0\/4/],
  [['--concurrency', '0'], /from 1/],
  [['--concurrency', 'many'], /--concurrency cannot take "many"/],
  [['--ledger', 's3://state/ledger'], /local folder/],
  [['--ledger', 'fleet.json'], /this is a file/],
  [['other.yaml'], /one manifest/],
])('refuses %j', async (words, message) => {
  const { folder } = fleetOf(['a']);
  expect(await cli(['fleet', 'fleet.json', ...words], { cwd: folder })).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(message),
  });
  expect(readdirSync(folder)).toEqual(['fleet.json', 'in']);
});
