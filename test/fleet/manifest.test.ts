import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { readManifest } from '../../src/fleet/manifest.js';
import { scratch } from '../support/cli.js';
import { OTHER_URI, URI } from '../support/snapshots.js';

const folder = scratch();

function read(text) {
  writeFileSync(join(folder, 'fleet.yaml'), text);
  return readManifest(join(folder, 'fleet.yaml'), {});
}

test("lays a job's fields over the defaults, and finds paths from the manifest's folder", async () => {
  const jobs = await read(`
defaults: { clusterUri: "${URI}", outputFolder: s3://state/psc/, uids: [a], commandConfig: client.properties }
jobs:
  - { name: 007, snapshot: in/../savepoint, statefun: module.yaml, mapPaths: { /old: moved } }
  - name: b
    snapshot: s3://state/b/_metadata
    output: file:///out/b
    clusterUri: "${OTHER_URI}"
    uids: [b]
    clusters: [{ bootstrapServers: "broker:9092", commandConfig: own.properties }]
`);
  const access = { commandConfig: join(folder, 'client.properties') };
  expect(jobs).toStrictEqual([
    {
      name: '007',
      snapshot: join(folder, 'savepoint'),
      output: 's3://state/psc/007',
      plan: {
        clusterUri: URI,
        uids: ['a'],
        statefun: join(folder, 'module.yaml'),
        mapPaths: { '/old': join(folder, 'moved') },
      },
      access,
    },
    {
      name: 'b',
      snapshot: 's3://state/b/_metadata',
      output: '/out/b',
      plan: {
        clusterUri: OTHER_URI,
        uids: ['b'],
        clusters: [{ bootstrapServers: 'broker:9092', commandConfig: join(folder, 'own.properties') }],
      },
      access,
    },
  ]);
});

test.each([
  ['name: a, snapshot: t, output: p', 'name', /another job is named "a"/],
  ['name: b, snapshot: t', 'output', /outputFolder/],
  ['name: b, output: p', 'snapshot', /is missing/],
  ['name: .., snapshot: t, outputFolder: p', 'name', /a folder could have/],
  ['name: b/c, snapshot: t, outputFolder: p', 'name', /a folder could have/],
  ['name: b, snapshot: t, output: "s3a://state/o/"', 'output', /is also the output of "a"/],
  ['name: b, snapshot: t, output: "s3://state/o/b"', 'output', /is inside the output of "a"/],
  ['name: b, snapshot: t, output: s', 'output', /is also the snapshot of "a"/],
  ['name: b, snapshot: t, output: t/o', 'output', /is inside the snapshot of "b"/],
  ['name: b, snapshot: t, output: p, clusterURI: x', 'clusterURI', /Did you mean clusterUri/],
  ['name: b, snapshot: t, output: p, clusterUri: main', 'clusterUri', /is wrong/],
])('refuses the job { %s }, with its line', async (job, field, message) => {
  const text = `jobs:\n  - { name: a, snapshot: s/_metadata, output: "s3://state/o" }\n  - { ${job} }\n`;
  await expect(read(text)).rejects.toMatchObject({
    code: 'INVALID_FILE',
    message: expect.stringMatching(message),
    where: { line: 3, field: `jobs[1].${field}` },
  });
});

test('takes both spellings of an accent for one name', async () => {
  expect((await read('jobs: [{ name: cafe\u0301, snapshot: s, output: o }]'))[0].name).toBe('caf\u00e9');
});

test.each([
  ['jobs: []', /at least one job/],
  ['', /empty/],
  ['version: 2\njobs: [{ name: a, snapshot: s, output: o }]', /newer psc-migrate/],
])('refuses the manifest "%s"', async (text, message) => {
  await expect(read(text)).rejects.toThrow(message);
});
