import { describe, expect, test } from 'vitest';
import { command, expectOutput, NEEDS_PSC, rewrite, TO_PSC, useBroker } from '../ground/cases.js';

const { newFlow } = useBroker();

describe('a job that was halted with its transactions open goes on with PSC 4.2', NEEDS_PSC, () => {
  test.for([
    { api: 'legacy', flink: '1.18.1', parallelism: 3 },
    { api: 'legacy', flink: '1.15.4', parallelism: 1 },
    { api: 'legacy', flink: '1.20.3', parallelism: 3 },
    { api: 'modern', flink: '1.18.1', parallelism: 3 },
    { api: 'modern', flink: '1.15.4', parallelism: 1 },
    { api: 'modern', flink: '1.20.3', parallelism: 3 },
  ] as const)('$api API, from Flink $flink, parallelism 2 to $parallelism', async ({ api, flink, parallelism }) => {
    const flow = await newFlow();
    const savepoint = await flow.runAndHalt(1000, { api, flink, overrun: 100 });
    expect((await flow.tally()).committed).toBe(0);

    const restore = await rewrite('migrate', savepoint, ...TO_PSC);
    await command('verify', savepoint, restore);
    await flow.runAndStop(400, { client: 'psc', api, restore, parallelism });
    await expectOutput(flow, { committed: 1500 });
  });

  test('without a migration the legacy job cannot start', async () => {
    const flow = await newFlow();
    const restore = await flow.runAndHalt(1000);
    await expect(flow.run(500, { client: 'psc', restore, parallelism: 3 })).rejects.toThrow('StateMigrationException');
    await expectOutput(flow, { committed: 0, lost: 1500 });
  });
});
