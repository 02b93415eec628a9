import { readdirSync, statSync, truncateSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, it } from 'vitest';
import { sharedFiles } from '../../src/flink/handles/traverse.js';
import { openSnapshot } from '../../src/flink/snapshot.js';
import { edit, verify } from '../../src/index.js';
import { copyAhead } from '../../src/migration/copy-ahead.js';
import { scratch } from '../support/cli.js';
import { built } from '../support/jobs.js';
import { operator, sample } from '../support/snapshots.js';

const CHECKPOINT = sample('kafka-checkpoint');

async function copiedAhead(input = CHECKPOINT) {
  const output = join(scratch(), 'out');
  const checkpoint = await openSnapshot(input);
  const again = () => copyAhead(checkpoint, output, { link: false });
  return { output, checkpoint, again, bytes: await again(), beside: () => readdirSync(dirname(output)) };
}

it('copies each shared file once, and the rewrite takes them over', async () => {
  const { output, checkpoint, again, bytes, beside } = await copiedAhead();
  const shared = sharedFiles(checkpoint.metadata);
  expect([bytes, await again()]).toEqual([shared.reduce((sum, { size }) => sum + size, 0), 0]);
  const { files } = await edit(CHECKPOINT, output, { files: 'copy' });
  expect([files.resumed > 0, files.resumed, beside()]).toEqual([true, shared.length, ['out']]);
  expect((await verify(CHECKPOINT, output)).differences).toEqual([]);
});

it('lets the rewrite pass over a copy of another size', async () => {
  const { output, checkpoint, beside } = await copiedAhead();
  const folder = join(dirname(output), beside()[0]);
  const file = join(folder, readdirSync(folder)[0]);
  truncateSync(file, statSync(file).size - 1);
  expect((await edit(CHECKPOINT, output)).files.resumed).toBe(sharedFiles(checkpoint.metadata).length - 1);
  expect((await verify(CHECKPOINT, output)).differences).toEqual([]);
});

it('leaves nothing once the copies are given up', async () => {
  const { output, checkpoint, beside } = await copiedAhead();
  expect(beside()).toHaveLength(1);
  await (await checkpoint.storage.earlyFiles(output)).discard();
  expect(beside()).toEqual([]);
});

it('copies no file whose name another may have', async () => {
  const path = (index) => `shared/${index}/000001.sst`;
  const subtask = (index) => ({
    keyed: {
      ...{ kind: 'incremental', tag: 5, checkpointId: 1n, backendId: 'b', range: { start: index, count: 1 } },
      meta: { kind: 'inline', name: '', data: Buffer.alloc(0) },
      shared: [{ name: '000001.sst', stream: { kind: 'absolute', path: `/old/job/${path(index)}`, size: 1 } }],
      private: [],
    },
  });
  const files = { [`../${path(0)}`]: 'a', [`../${path(1)}`]: 'b' };
  const { bytes, beside } = await copiedAhead(built([operator('a', [], { parallelism: 2, subtask })], { files }));
  expect([bytes, beside()]).toEqual([0, []]);
});
