import { execFileSync, execSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { withTools } from './tools.js';

await withTools(async () => {
  const [{ bundleCli }, { vendor }] = await Promise.all([import('./bundle.js'), import('./vendor.js')]);
  rmSync('dist', { recursive: true, force: true });
  execSync('tsc', { stdio: 'inherit' });
  bundleCli('dist/cli.cjs');
  vendor();
});

// The code cache holds the functions that have run, so each of these runs adds to it. It also marks those that V8 made
// machine code of, and every later run would then do so at their first call, which a short run never earns back.
const SAVE_CACHE = `
  const { setFlagsFromString } = require('node:v8');
  const script = require('./bin/psc-migrate.js');
  setFlagsFromString('--no-sparkplug');
  process.on('exit', () => {
    setFlagsFromString('--sparkplug');
    require('node:fs').writeFileSync('dist/cli.cjs.cache', script.createCachedData());
  });`;
const TO_PSC = ['--cluster-uri', 'rn:kafka:prod:aws_us-east-1::main:'];
const folder = mkdtempSync(join(tmpdir(), 'psc-migrate-build-'));
try {
  for (const [command, sample, ...flags] of [
    ['migrate', 'kafka-files', ...TO_PSC],
    ['migrate', 'kafka-modern', ...TO_PSC],
    ['edit', 'kafka-legacy', '--drop-topic', 'payments'],
  ]) {
    const args = [command, `snapshots/${sample}`, join(folder, sample), ...flags];
    execFileSync(process.execPath, ['-e', SAVE_CACHE, '--', 'psc-migrate', ...args], { stdio: 'pipe' });
  }
} finally {
  rmSync(folder, { recursive: true, force: true });
}
