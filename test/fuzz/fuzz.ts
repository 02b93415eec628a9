// npm run fuzz -- [--seconds 600] [--from <case number>]
// The cases run in a worker with a heap of 128 MB, so that a hang or a huge allocation is seen from outside.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { isMainThread, parentPort, Worker, workerData } from 'node:worker_threads';
import { prepareCases } from './cases.js';

const HANG_MS = 10_000;
const MAX_BUFFER_BYTES = 256 * 1024 * 1024;

if (isMainThread) {
  const { values } = parseArgs({
    options: { seconds: { type: 'string', default: '600' }, from: { type: 'string', default: '0' } },
  });
  const folder = mkdtempSync(join(tmpdir(), 'psc-migrate-fuzz-'));
  const first = Number(values.from);
  const tally = {};
  let [current, failures] = [first, 0];
  const worker = new Worker(new URL(import.meta.url), {
    workerData: { folder, first, seconds: Number(values.seconds) },
    resourceLimits: { maxOldGenerationSizeMb: 128 },
  });
  const fail = (reason) => {
    console.error(`Case ${current} failed (repeat it with --from ${current} --seconds 0): ${reason}`);
    failures++;
  };
  const watchdog = setTimeout(() => {
    fail('It hangs.');
    void worker.terminate();
  }, HANG_MS);
  worker.on('message', ({ outcomes = [], failure }) => {
    if (failure) fail(failure);
    for (const outcome of outcomes) tally[outcome] = (tally[outcome] ?? 0) + 1;
    current++;
    watchdog.refresh();
  });
  worker.on('error', (error) => fail(error.stack));
  worker.on('exit', () => {
    clearTimeout(watchdog);
    rmSync(folder, { recursive: true, force: true });
    console.log(`${current - first} cases, ${failures} failed. Outcomes:`, tally);
    process.exitCode = failures > 0 ? 1 : 0;
  });
} else {
  const run = prepareCases(workerData.folder, process.env.SNAPSHOT_CORPUS);
  const end = Date.now() + 1000 * workerData.seconds;
  for (let number = workerData.first; number === workerData.first || Date.now() < end; number++) {
    const message = await run(number).then(
      (outcomes) => ({ outcomes }),
      (error) => ({ failure: error.message }),
    );
    const { arrayBuffers } = process.memoryUsage();
    parentPort.postMessage(
      arrayBuffers > MAX_BUFFER_BYTES ? { failure: `${arrayBuffers} bytes are in buffers.` } : message,
    );
  }
}
