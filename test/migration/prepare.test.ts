import { readdirSync, rmSync, truncateSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, it } from 'vitest';
import { inspect, prepare, prepareRestore, verify } from '../../src/index.js';
import { cli, scratch } from '../support/cli.js';
import { built, codes, failure } from '../support/jobs.js';
import {
  consumer,
  copyOf,
  keyed,
  OTHER_URI,
  offsetsOf,
  operator,
  ownState,
  partitions,
  sample,
  URI,
  writeSnapshot,
} from '../support/snapshots.js';

const options = { clusterUri: URI };

it('passes through what needs no migration', async () => {
  for (const input of [sample('psc-legacy'), built([operator('map', [], { states: [ownState('mine', ['a'])] })])])
    expect(await prepare(input, options)).toMatchObject({ path: input, outcome: 'unchanged' });
});

it('migrates once beside the input, and passes its own output through', async () => {
  const input = copyOf('kafka-checkpoint', scratch());
  const first = await prepare(input, options);
  expect([first.outcome, dirname(first.path)]).toEqual(['migrated', dirname(input)]);
  expect(await prepare(input, options)).toMatchObject({ outcome: 'reused', path: first.path });
  expect(await prepareRestore(first.path, options)).toBe(first.path);
});

it('does not reuse the output of another plan, or of another input at the same path', async () => {
  const job = (next) => [operator('source', consumer(partitions({ 'orders:0': next })))];
  const input = built(job(1));
  const offsets = async (settings) => offsetsOf(await inspect(await prepareRestore(input, settings)));
  expect(await offsets(options)).toEqual({ [`${URI}orders:0`]: '1' });
  expect(await offsets({ clusterUri: OTHER_URI })).toEqual({ [`${OTHER_URI}orders:0`]: '1' });
  writeSnapshot(input, job(2));
  expect(await offsets(options)).toEqual({ [`${URI}orders:0`]: '2' });
});

it.each([
  ['lost its metadata', (path) => rmSync(join(path, '_metadata'))],
  ['has a short file', (path) => truncateSync(join(path, readdirSync(path)[0]), 5)],
])('passes over an output that %s', async (_, damage) => {
  const settings = { ...options, outputFolder: scratch(), files: 'copy' };
  const first = await prepareRestore(sample('kafka-files'), settings);
  damage(first);
  const second = await prepare(sample('kafka-files'), settings);
  expect([second.path, codes(second)]).toEqual([`${first}-2`, ['damaged-output']]);
  expect((await verify(sample('kafka-files'), second.path)).equivalent).toBe(true);
});

it('gives callers at once, in one process and in several, one whole output', async () => {
  const input = copyOf('kafka-files', scratch());
  const others = Array.from({ length: 4 }, async () =>
    (await cli(['prepare', input, '--cluster-uri', URI])).stdout.trimEnd(),
  );
  const own = await Promise.all(Array.from({ length: 4 }, () => prepareRestore(input, { ...options, files: 'copy' })));
  expect(new Set([...own, ...(await Promise.all(others))]).size).toBe(1);
  expect(readdirSync(dirname(input))).toHaveLength(2);
  expect((await verify(input, own[0])).equivalent).toBe(true);
});

it('reports progress, and stops when its signal aborts', async () => {
  const input = copyOf('kafka-files', scratch());
  const controller = new AbortController();
  const seen = [];
  const onProgress = (progress) => seen.push(progress) && progress.phase === 'verify' && controller.abort();
  expect((await failure(prepareRestore(input, { ...options, onProgress, signal: controller.signal }))).code).toBe(
    'ABORTED',
  );
  expect([seen[0].bytes, seen.at(-1).bytes, seen[0].totalBytes > 0]).toEqual([0, seen[0].totalBytes, true]);
  expect(readdirSync(dirname(input))).toEqual(['kafka-files']);
});

it("applies a cutover's edits and rules once, and not to the job's later snapshots", async () => {
  const edits = [
    { op: 'shift-offset', topic: 'orders', partition: 0, by: '-17' },
    { op: 'drop-topic', topic: 'payments' },
    { op: 'rename-uid', from: 'count', to: 'sum' },
  ];
  const settings = { ...options, edits, clusters: [{ topic: 'orders', uri: OTHER_URI }], outputFolder: scratch() };
  const path = await prepareRestore(sample('kafka-legacy'), settings);
  expect(Object.values(offsetsOf(await inspect(path)))).toEqual(['103', '160', '200']);
  const later = await prepare(path, settings);
  expect([later.path, codes(later)]).toEqual([path, ['edits-skipped']]);
});

it('gives Flink a copy of a PSC checkpoint that has moved, and refuses one that lacks a file', async () => {
  const moved = (files) =>
    built(
      [
        operator('source', consumer(partitions({ [`${URI}orders:0`]: 1 }))),
        operator('count', [], {
          subtask: () => keyed({ kind: 'absolute', path: 'file:/gone/job/shared/one', size: 1 }),
        }),
      ],
      { files },
    );
  const { path, outcome } = await prepare(moved({ '../shared/one': 'x' }), options);
  expect([outcome, readdirSync(path)]).toEqual(['migrated', ['_metadata', 'one']]);
  expect((await failure(prepare(moved({}), options))).code).toBe('MISSING_FILES');
});
