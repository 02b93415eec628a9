import { cpSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Level } from 'level';
import { pack } from 'msgpackr';
import { expect, test } from 'vitest';
import { Ledger } from '../../src/fleet/ledger.js';
import { fleet, fleetStatus } from '../../src/index.js';
import { ROOT, scratch } from '../support/cli.js';
import { fleetOf, verdicts } from './fleets.js';

// These files stand for what users have on their disks, and are never written again.
test('opens a manifest and a ledger of version 1', async () => {
  const folder = scratch();
  cpSync(join(ROOT, 'test/fixtures/fleet-1'), folder, { recursive: true });
  const status = await fleetStatus(join(folder, 'fleet.yaml'));
  expect(verdicts(status)).toEqual([
    'orders migrated earlier',
    'audit migrated earlier',
    'payments stale earlier',
    'gone failed earlier',
    'new pending',
  ]);
  expect(status.jobs[0].inputDigest).toBe('dc8ae419b927b263d07c772c1a4b2cc1c5b9f1edd543dd437f0bdf9aaede1ba2');
  expect(status.jobs[3].error).toMatchObject({ code: 'NOT_FOUND', where: { file: 's3://state/savepoints/gone' } });
  expect(status.sharedIds.map(({ jobs }) => jobs)).toEqual([['orders', 'audit']]);
  const ledger = await Ledger.open(join(folder, 'fleet.yaml.ledger'), undefined);
  expect((await ledger.records()).size).toBe(4);
  await ledger.close();
});

test.each([
  [pack({ version: 2 }), /version 2, and this release reads version 1/],
  [pack({ version: 1, verdict: 'migrated' }), /record of "a" is damaged/],
  [Buffer.from([0xdc]), /record of "a" is damaged/],
])('refuses a record that it cannot read (%#)', async (value, message) => {
  const { manifest, ledger } = fleetOf(['a']);
  const database = new Level(join(ledger, 'all'), { valueEncoding: 'buffer' });
  await database.put('a', value);
  await database.close();
  for (const look of [fleet, fleetStatus, fleet]) {
    await expect(look(manifest)).rejects.toMatchObject({
      code: 'INVALID_FILE',
      message: expect.stringMatching(message),
    });
  }
});

test('reports a damaged ledger, and a new one finds the outputs', async () => {
  const { manifest, ledger } = fleetOf(['a']);
  await fleet(manifest);
  for (const name of readdirSync(join(ledger, 'all'))) writeFileSync(join(ledger, 'all', name), 'damage');
  for (const look of [fleet, fleetStatus])
    await expect(look(manifest)).rejects.toMatchObject({ code: 'STORAGE', where: { file: ledger } });
  expect(verdicts(await fleet(manifest, { ledger: `${ledger}2` }))).toEqual(['a migrated earlier']);
});
