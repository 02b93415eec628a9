import { existsSync } from 'node:fs';
import { expect, test } from 'vitest';
import { cli, scratch } from '../support/cli.js';
import { fresh } from '../support/jobs.js';
import { offsetsOf, sample, URI } from '../support/snapshots.js';
import { fakeOf } from './fake-kafka.js';
import { recorded } from './jobs.js';

async function withBrokers() {
  const kafka = await fakeOf(recorded('kafka-modern'));
  const run = (command, ...rest) =>
    cli([command, sample('kafka-modern'), ...rest, '--bootstrap-servers', kafka.bootstrapServers, '--json']);
  return { kafka, run };
}

test('a writing command stops on data loss, unless that is accepted or the dead transaction is dropped', async () => {
  const { kafka, run } = await withBrokers();
  const [[dead, transaction]] = Object.entries(kafka.transactions);
  const [output, toPsc] = [fresh(), ['--cluster-uri', URI]];
  expect(await run('migrate', fresh(), ...toPsc)).toMatchObject({ code: 0, json: { check: { verdict: 'safe' } } });
  transaction.state = 'CompleteAbort';
  expect(await run('migrate', output, ...toPsc)).toMatchObject({ code: 1, json: { error: { code: 'DATA_LOSS' } } });
  expect((await run('prepare', '--output-folder', scratch(), ...toPsc)).json.error.code).toBe('DATA_LOSS');
  expect(existsSync(output)).toBe(false);
  expect(await run('migrate', output, ...toPsc, '--accept-data-loss')).toMatchObject({
    code: 0,
    json: { check: { verdict: 'data-loss' } },
  });
  expect(await run('edit', fresh(), '--drop-transaction', dead)).toMatchObject({
    code: 0,
    json: { check: { passed: true } },
  });
  expect(kafka.ended).toEqual([]);
});

test('offset edits are resolved on the brokers, and counted', async () => {
  const { run } = await withBrokers();
  const beyond = ['--set-offset', 'payments:0=999'];
  expect((await run('edit', fresh(), ...beyond)).json.error.message).toContain('it has 0 to 240');
  const edits = ['--set-offset', 'orders=earliest', ...beyond, '--set-offset', 'payments:1=2999-01-01T00:00:00Z'];
  const { json } = await run('edit', fresh(), ...edits, '--fallback', 'latest');
  expect([Object.values(offsetsOf(json)), json.records]).toEqual([
    ['0', '0', '0', '240', '280'],
    { replayed: '480', skipped: '0' },
  ]);
});
