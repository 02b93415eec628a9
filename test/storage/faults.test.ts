import fs from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { edit, migrate, verify } from '../../src/index.js';
import { cli, scratch, startCli } from '../support/cli.js';
import { built, failure, fresh, refusal } from '../support/jobs.js';
import {
  consumer,
  contentsOf,
  copyOf,
  keyed,
  OTHER_URI,
  operator,
  partitions,
  sample,
  URI,
} from '../support/snapshots.js';

const options = { clusterUri: URI, files: 'copy' };
const systemError = (code) => Object.assign(new Error(`${code}: injected`), { code, syscall: 'test' });
const metadataUnder = (folder) =>
  fs.readdirSync(folder, { recursive: true }).filter((name) => basename(name) === '_metadata');

afterEach(() => vi.restoreAllMocks());

/** Makes the nth call that changes the disk fail, and returns how many there have been. */
async function failCall(nth, code) {
  const handle = await fs.promises.open(join(sample('kafka-legacy'), '_metadata'));
  await handle.close();
  const calls = [
    ...['mkdirSync', 'writeFileSync', 'fsync', 'renameSync'].map((name) => [fs, name]),
    [fs.promises, 'open'],
    [fs.promises, 'copyFile'],
    ...['write', 'sync'].map((name) => [Object.getPrototypeOf(handle), name]),
  ];
  let count = 0;
  for (const [owner, name] of calls) {
    const real = owner[name];
    vi.spyOn(owner, name).mockImplementation(function (...args) {
      if (++count === nth) throw systemError(code);
      return real.apply(this, args);
    });
  }
  return () => count;
}

/** A part of a file is streamed, as a large file is. */
function withSegment() {
  const segment = { kind: 'segment', path: '/old/merged', start: 1, size: 2, scope: 0, logicalId: 'x' };
  const operators = [
    operator('source', consumer(partitions({ 'orders:0': 1 }))),
    operator('count', [], { subtask: () => keyed(segment) }),
  ];
  return built(operators, { files: { merged: 'abcd' } });
}

describe('a storage fault', () => {
  it.each([
    ['ENOSPC', /disk is full/],
    ['ENOSPC', /disk is full/, withSegment],
    ['ENOSPC', /disk is full/, () => sample('kafka-legacy'), 5],
    ['EROFS', /read-only/],
    ['EIO', /Check the path and the disk/],
  ])(
    '%s at any step leaves the input intact and nothing else, and a rerun works',
    async (code, remedy, make = () => copyOf('kafka-files', scratch()), fewest = 10) => {
      const input = make();
      const [before, output] = [contentsOf(input), fresh()];
      const count = await failCall(0, code);
      await migrate(input, fresh(), options);
      const steps = count();
      expect(steps).toBeGreaterThan(fewest);
      for (let nth = 1; nth <= steps; nth++) {
        vi.restoreAllMocks();
        await failCall(nth, code);
        expect(await failure(migrate(input, output, options))).toMatchObject({
          code: 'STORAGE',
          remedy: expect.stringMatching(remedy),
        });
        expect(fs.readdirSync(dirname(output))).toEqual([]);
      }
      vi.restoreAllMocks();
      await migrate(input, output, options);
      expect(contentsOf(input)).toEqual(before);
    },
  );

  it('that corrupts a rewritten file is caught by reading it back', async () => {
    const real = fs.writeFileSync;
    vi.spyOn(fs, 'writeFileSync').mockImplementation((file, bytes) =>
      real(file, Buffer.from(bytes).fill(9, bytes.length - 1)),
    );
    expect((await refusal(migrate, sample('kafka-files'), options)).code).toBe('VERIFY_FAILED');
  });

  it('that forbids links makes the run copy', async () => {
    vi.spyOn(fs, 'linkSync').mockImplementation(() => {
      throw systemError('EXDEV');
    });
    expect((await edit(sample('kafka-files'), fresh())).files).toMatchObject({ linked: 0, copied: 6 });
  });
});

it('syncs every file and the folder before the output appears', async () => {
  const events = [];
  const paths = new Map();
  const { openSync, fsync, renameSync } = fs;
  const [input, output] = [copyOf('kafka-files', scratch()), fresh()];
  vi.spyOn(fs, 'openSync').mockImplementation((path, ...rest) => {
    const descriptor = openSync(path, ...rest);
    paths.set(descriptor, basename(path));
    return descriptor;
  });
  vi.spyOn(fs, 'fsync').mockImplementation((descriptor, done) =>
    fsync(descriptor, (error) => events.push(paths.get(descriptor)) && done(error)),
  );
  vi.spyOn(fs, 'renameSync').mockImplementation(
    (from, to) => events.push(`-> ${basename(to)}`) && renameSync(from, to),
  );
  await migrate(input, output, { clusterUri: URI });
  const synced = events.slice(0, events.indexOf('-> _metadata'));
  const names = fs.readdirSync(output).map((name) => name.replace('_metadata', '._metadata.pending'));
  expect(synced).toEqual(expect.arrayContaining([...names, expect.stringMatching(/^\.out\.psc-migrate\./)]));
  expect(events.slice(synced.length, -2)).toEqual(['-> _metadata', '-> out']);
  expect(events.slice(-2).sort()).toEqual(['out', basename(dirname(output))]);
});

describe('an input that changes mid-run', () => {
  const bulk = (input) => join(input, 'shared', fs.readdirSync(join(input, 'shared'))[0]);

  it.each([
    ['a file that vanishes', 'copy', (input) => fs.rmSync(bulk(input))],
    ['a file that vanishes', 'link', (input) => fs.rmSync(bulk(input))],
    ['a file that shrinks', 'copy', (input) => fs.truncateSync(bulk(input), 1)],
    ['a file that grows', 'link', (input) => fs.appendFileSync(bulk(input), 'x')],
    ['metadata that is replaced', 'link', (input) => fs.appendFileSync(join(input, 'chk-2', '_metadata'), 'x')],
  ])('is noticed: %s (%s)', async (_, files, change) => {
    const input = copyOf('kafka-checkpoint', scratch());
    const onProgress = vi.fn().mockImplementationOnce(() => change(input));
    expect((await refusal(migrate, input, { clusterUri: URI, files, onProgress })).code).toBe('INPUT_CHANGED');
  });
});

describe('a real process', () => {
  const size = 48 * 1024 * 1024;
  const input = built(
    [
      operator('source', consumer(partitions({ 'orders:0': 1 }))),
      operator('count', [], { subtask: (index) => keyed({ kind: 'relative', path: `bulk-${index}`, size }) }),
    ],
    { files: { 'bulk-0': Buffer.alloc(size, 1), 'bulk-1': Buffer.alloc(size, 2) } },
  );
  const args = (output, uri = URI) => ['migrate', input, output, '--cluster-uri', uri, '--copy'];

  /** Has the process signal itself just before its nth call that changes the disk, so that no moment is missed. */
  function signalAt(nth, signal) {
    const preload = join(scratch(), 'signal.cjs');
    fs.writeFileSync(
      preload,
      `const fs = require('node:fs');
      let count = 0;
      for (const [owner, name] of [[fs, 'mkdirSync'], [fs, 'writeFileSync'], [fs, 'fsync'], [fs, 'renameSync'], [fs.promises, 'copyFile']]) {
        const real = owner[name];
        owner[name] = (...args) => {
          if (++count === ${nth}) process.kill(process.pid, '${signal}');
          return real(...args);
        };
      }`,
    );
    return { nodeArgs: ['--require', preload] };
  }

  it('that is killed at any step leaves nothing that Flink would take for less than the whole', async () => {
    const small = copyOf('kafka-files', scratch());
    const before = contentsOf(small);
    const output = fresh();
    const command = ['migrate', small, output, '--cluster-uri', URI, '--copy'];
    let kills = 0;
    while ((await cli(command, signalAt(kills + 1, 'SIGKILL'))).signal === 'SIGKILL') {
      kills++;
      for (const file of metadataUnder(dirname(output)))
        expect((await verify(small, join(dirname(output), file))).equivalent).toBe(true);
      fs.rmSync(output, { recursive: true, force: true });
    }
    expect(kills).toBeGreaterThan(15);
    expect(fs.readdirSync(dirname(output))).toEqual(['out']);
    expect((await verify(small, output)).equivalent).toBe(true);
    expect(contentsOf(small)).toEqual(before);
  });

  it.each(['SIGINT', 'SIGTERM'])('cleans up on %s while it copies, and a rerun works', async (signal) => {
    const output = fresh();
    expect(await cli(args(output), signalAt(3, signal))).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('[ABORTED]'),
    });
    expect(fs.readdirSync(dirname(output))).toEqual([]);
    expect((await cli(args(output))).code).toBe(0);
  });

  it('does not mix with another that has the same output', async () => {
    const output = fresh();
    const runs = await Promise.all([URI, OTHER_URI].map((uri) => startCli([...args(output, uri), '--json']).done));
    const [winner, loser] = runs.toSorted((a, b) => a.code - b.code);
    expect([winner.code, loser.json.error.code]).toEqual([0, 'OUTPUT_EXISTS']);
    expect((await cli(['inspect', output, '--json'])).json.operators[0].connector).toEqual(
      winner.json.operators[0].connector,
    );
    expect((await verify(input, output)).equivalent).toBe(true);
    expect(fs.readdirSync(dirname(output))).toEqual(['out']);
  });
});
