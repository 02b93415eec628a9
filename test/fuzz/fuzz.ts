// npm run fuzz -- [--seconds 600] [--from <case number>]
// The cases run in a child process with a heap of 128 MB, so that a hang or a huge allocation is seen from outside.
import { fork } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { prepareCases } from './cases.js';

const HANG_MS = 30_000;
const MAX_BUFFER_BYTES = 256 * 1024 * 1024;

if (!process.send) {
  const { values } = parseArgs({
    options: { seconds: { type: 'string', default: '600' }, from: { type: 'string', default: '0' } },
  });
  const folder = mkdtempSync(join(tmpdir(), 'psc-migrate-fuzz-'));
  const first = Number(values.from);
  const tally = {};
  let [current, failures] = [first, 0];
  const worker = fork(fileURLToPath(import.meta.url), [folder, values.from, values.seconds], {
    execArgv: ['--max-old-space-size=128'],
  });
  const fail = (reason) => {
    console.error(`Case ${current} failed (repeat it with --from ${current} --seconds 0): ${reason}`);
    failures++;
  };
  const watchdog = setTimeout(() => {
    fail('It hangs.');
    worker.kill('SIGKILL');
  }, HANG_MS);
  worker.on('message', ({ outcomes = [], failure }) => {
    if (failure) fail(failure);
    for (const outcome of outcomes) tally[outcome] = (tally[outcome] ?? 0) + 1;
    current++;
    watchdog.refresh();
  });
  worker.on('close', (code, signal) => {
    if (code !== 0) fail(`The process ended with ${signal ?? code}.`);
    clearTimeout(watchdog);
    rmSync(folder, { recursive: true, force: true });
    console.log(`${current - first} cases, ${failures} failed. Outcomes:`, tally);
    process.exitCode = failures > 0 ? 1 : 0;
  });
} else {
  const [folder, first, seconds] = process.argv.slice(2);
  const run = prepareCases(folder, process.env.SNAPSHOT_CORPUS);
  const end = Date.now() + 1000 * Number(seconds);
  for (let number = Number(first); number === Number(first) || Date.now() < end; number++) {
    const message = await run(number).then(
      (outcomes) => ({ outcomes }),
      (error) => ({ failure: error.message }),
    );
    const { arrayBuffers } = process.memoryUsage();
    await new Promise((sent) =>
      process.send(
        arrayBuffers > MAX_BUFFER_BYTES ? { failure: `${arrayBuffers} bytes are in buffers.` } : message,
        sent,
      ),
    );
  }
  process.disconnect();
}
