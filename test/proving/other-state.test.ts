import { expect, test } from 'vitest';
import { command, expectOutput, NEEDS_PSC, rewrite, TO_PSC, useBroker } from '../ground/cases.js';
import { COMPRESSED, STATE_IN_FILES } from '../ground/flink.js';

const { newFlow } = useBroker();

const LISTS = ['left', 'right'].flatMap((name) => ['0a', '0b', '1a', '1b'].map((value) => `${name}-${value}`));
const EVERYTHING = [...LISTS, 'broadcast', 'committable-0', 'committable-1', 'master', 'raw-0', 'raw-1'].sort();

const ROUTES = [
  { name: 'migrate', flags: TO_PSC, after: { client: 'psc' }, options: NEEDS_PSC },
  {
    name: 'upgrade',
    flags: ['--uid', 'sink', '--connector', '3.1'],
    after: { api: 'modern', connector: '3.1.0-1.18' },
    options: {},
  },
] as const;

for (const { name, flags, after, options } of ROUTES) {
  test(`${name} takes every other kind of state from a compressed Flink 1.20 savepoint to 1.18`, options, async () => {
    const flow = await newFlow();
    const job = { otherState: true, config: { ...COMPRESSED, ...STATE_IN_FILES } };
    const old = await flow.run(500, { ...job, flink: '1.20.3' });
    // A subtask whose input has ended waits for one more checkpoint.
    await old.waitFor(
      'the bounded source to finish',
      async () => (await old.checkpoint()) && old.call('finishedSubtasks'),
    );
    expect(await old.call('seen')).toContain('ran');
    await old.counted(await flow.produce(500));
    const savepoint = await old.savepoint().finally(old.halt);

    expect((await command('inspect', savepoint)).operators.filter(({ finished }) => finished)).toHaveLength(2);

    const restore = await rewrite(name, savepoint, ...flags);
    await command('verify', savepoint, restore);
    const restored = await flow.run(500, { ...job, ...after, restore, parallelism: 3 });
    expect(await restored.call('seen')).toEqual(EVERYTHING);
    await restored.stop();
    await expectOutput(flow, { committed: 1500 });
  });
}
