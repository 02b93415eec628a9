import { readdirSync, readFileSync, renameSync, rmSync, statSync } from 'node:fs';
import { basename, join } from 'node:path';
import { expect, it } from 'vitest';
import { fileHandles, sharedFiles } from '../../../src/flink/handles/traverse.js';
import { openSnapshot } from '../../../src/flink/snapshot.js';
import { edit, inspect, migrate, verify } from '../../../src/index.js';
import { scratch } from '../../support/cli.js';
import { built, codes, fresh, refusal, rewritten } from '../../support/jobs.js';
import {
  consumer,
  contentsOf,
  copyOf,
  keyed,
  offsetsOf,
  operator,
  partitions,
  sample,
  URI,
} from '../../support/snapshots.js';

const handlesOf = async (snapshot) => fileHandles((await openSnapshot(snapshot)).metadata);
const range = { start: 0, count: 1 };

it('makes a checkpoint that can be moved, and outlives its input', async () => {
  const input = copyOf('kafka-checkpoint', scratch());
  const before = contentsOf(input);
  const { output } = await rewritten(migrate, input, { clusterUri: URI });
  expect(contentsOf(input)).toEqual(before);
  rmSync(input, { recursive: true });
  const moved = fresh('moved');
  renameSync(output, moved);
  expect(new Set((await handlesOf(moved)).map(({ kind }) => kind))).toEqual(new Set(['relative']));
  expect((await verify(sample('kafka-checkpoint'), moved)).differences).toEqual([]);
});

it.each(['a checkpoint', 'its copy'])(
  'lists the tables of %s as shared files of an output for a claim',
  async (input) => {
    const checkpoint = copyOf('kafka-checkpoint', scratch());
    const tables = sharedFiles((await openSnapshot(checkpoint)).metadata).map(({ path }) => basename(path));
    const source = input === 'its copy' ? (await rewritten(edit, checkpoint, {})).output : checkpoint;
    const { output, result } = await rewritten(edit, source, { forClaim: true });
    rmSync(source, { recursive: true });
    expect(tables).not.toEqual([]);
    expect(sharedFiles((await openSnapshot(output)).metadata).map(({ path }) => path)).toEqual(
      tables.map((name) => `file://${output}/${name}`),
    );
    expect(codes(result)).toContain('written-for-claim');
    expect((await verify(sample('kafka-checkpoint'), output)).differences).toEqual([]);
  },
);

it('says that a snapshot without tables gains nothing from being written for a claim', async () => {
  const { result } = await rewritten(edit, sample('kafka-files'), { forClaim: true });
  expect(codes(result)).toContain('unused-setting');
});

it('gives an unedited savepoint back byte for byte', async () => {
  expect(contentsOf((await rewritten(edit, sample('kafka-files'), { files: 'copy' })).output)).toEqual(
    contentsOf(sample('kafka-files')),
  );
});

it.each([
  [undefined, 2, { written: 4, linked: 2, copied: 0 }],
  ['copy', 1, { written: 4, linked: 0, copied: 2 }],
])(
  'with files: %s, links or copies what it carries, and never links what it rewrites',
  async (files, links, counts) => {
    const { output, result } = await rewritten(migrate, copyOf('kafka-files', scratch()), { clusterUri: URI, files });
    expect(result.files).toMatchObject(counts);
    expect(
      readdirSync(output)
        .map((name) => statSync(join(output, name)).nlink)
        .sort(),
    ).toEqual([1, 1, 1, 1, 1, links, links]);
  },
);

it.each(['kafka-files', 'kafka-checkpoint'])(
  'leaves the bulk of %s where it is when asked, and warns',
  async (name) => {
    const input = copyOf(name, scratch());
    const { output, result, after } = await rewritten(migrate, input, { clusterUri: URI, files: 'reference' });
    const outside = (await handlesOf(output)).filter(({ kind }) => kind === 'absolute');
    expect(outside.length).toBeGreaterThan(0);
    for (const { path } of outside) expect(path).toContain(`file://${input}/`);
    expect(result.files).toMatchObject({ linked: 0, copied: 0, referenced: outside.length });
    expect(codes(result)).toContain('referenced-files');
    expect(after.missingFiles).toEqual([]);
  },
);

it('brings in the files of every kind of state, each once and under a name of its own', async () => {
  const file = (path) => ({ kind: 'absolute', path: `file:/old/job/${path}`, size: path.length });
  const paths = [
    'shared/a/sst',
    'shared/b/sst',
    'shared/_METADATA',
    'taskowned/log',
    'taskowned/raw',
    'taskowned/channel',
    'taskowned/.timers',
  ];
  const incremental = {
    kind: 'incremental',
    tag: 5,
    checkpointId: 1n,
    backendId: 'b',
    range,
    meta: file(paths[2]),
    shared: [{ name: 'table', stream: file(paths[0]) }],
    private: [{ name: 'OPTIONS', stream: file(paths[1]) }],
  };
  const changes = {
    kind: 'changes-in-files',
    tag: 10,
    range,
    files: [{ offset: 0n, stream: file(paths[3]) }],
    size: 1n,
    checkpointedSize: 1n,
    id: 'c',
  };
  const channel = { subtask: 0, channel: [0, 0], offsets: Buffer.alloc(8), size: 1n, stream: file(paths[5]) };
  const subtask = () => ({
    keyed: {
      kind: 'changelog',
      tag: 8,
      range,
      checkpointedSize: 1n,
      materialized: [incremental],
      changes: [changes],
      materializationId: 1n,
      id: 'd',
    },
    rawKeyed: keyed(file(paths[6])).keyed,
    raw: { states: [], stream: file(paths[4]) },
    inputs: [channel],
    outputs: [channel],
  });
  const input = built([operator('all', [], { subtask }), operator('done', [], { finished: true })], {
    files: Object.fromEntries(paths.map((path) => [`../${path}`, path])),
    masterStates: [{ version: 1, name: 'hook', bytes: Buffer.from('x') }],
  });
  const { output, result } = await rewritten(edit, input, { files: 'copy' });
  const names = readdirSync(output).filter((name) => name !== '_metadata');
  expect(names.map((name) => readFileSync(join(output, name), 'utf8')).sort()).toEqual(paths.toSorted());
  expect((await verify(input, output)).differences).toEqual([]);
  expect(codes(result)).toContain('changelog');
  const [{ materialized }] = (await openSnapshot(output)).metadata.operators[0].subtasks.map((one) => one.keyed);
  expect([materialized[0].shared, materialized[0].private.map(({ name }) => name)]).toEqual([[], ['OPTIONS', 'table']]);
});

it("takes merged files apart, so that PSC's older Flink can read them", async () => {
  const reader = operator('source', consumer(partitions({ 'orders:0': 5 }, 1)), { parallelism: 1 });
  const [{ managed }] = reader.subtasks;
  const segment = (start, size) => ({
    kind: 'segment',
    path: '/old/job/taskowned/merged',
    start,
    size,
    scope: 0,
    logicalId: 'x',
  });
  const merged = { taskOwnedFolder: '/old/job/taskowned', sharedFolder: '/old/job/shared', empty: false };
  const subtask = {
    ...reader.subtasks[0],
    ...keyed(segment(2, 4)),
    managed: { ...managed, merged, stream: segment(6, managed.stream.data.length) },
  };
  const idle = operator('idle', [], {
    subtask: () => ({ managed: { states: [], merged: { ...merged, empty: true }, stream: { kind: 'empty-segment' } } }),
  });
  const input = built([{ ...reader, subtasks: [subtask] }, idle], {
    files: { '../taskowned/merged': Buffer.concat([Buffer.from('..keys'), managed.stream.data]) },
  });
  expect((await inspect(input)).oldestFlink).toBe('Flink 1.20');
  const { output, after } = await rewritten(migrate, input, { clusterUri: URI });
  expect([after.oldestFlink, offsetsOf(after)]).toEqual(['Flink 1.16', { [`${URI}orders:0`]: '5' }]);
  expect(readFileSync(join(output, 'merged-2'), 'utf8')).toBe('keys');
  expect((await verify(input, output)).differences).toEqual([]);
  expect((await refusal(migrate, input, { clusterUri: URI, files: 'reference' })).message).toContain('merged files');
});
