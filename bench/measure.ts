import { spawnSync } from 'node:child_process';
import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';

// Node reads that file at every start, which would slow the bare run most and flatter the ratios.
const { NODE_EXTRA_CA_CERTS: _, ...env } = process.env;

export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

/**
 * Times whole processes, taking turns so that a slow moment of the machine hits all alike. The first round only warms
 * the page cache. `commands` maps a name to a function from an output path to a command line.
 */
export function measure(folder, rounds, commands, inspectOutput = () => undefined) {
  const [output, report] = [join(folder, 'out'), join(folder, 'time')];
  const runs = Object.fromEntries(Object.keys(commands).map((name) => [name, []]));
  for (let round = 0; round <= rounds; round++) {
    for (const [name, command] of Object.entries(commands)) {
      rmSync(output, { recursive: true, force: true });
      spawnSync('sync');
      const start = performance.now();
      const { status, stderr, error } = spawnSync('time', ['-f', '%M', '-o', report, ...command(output)], {
        stdio: ['ignore', 'pipe', 'pipe'],
        maxBuffer: Number.POSITIVE_INFINITY,
        env,
      });
      const ms = performance.now() - start;
      if (error?.code === 'ENOENT') throw new Error('The benchmarks need GNU time on the PATH.');
      if (status !== 0) throw new Error(`${name} failed:\n${error ?? stderr}`);
      if (round === 0) inspectOutput(name, output);
      else runs[name].push({ ms, mb: (1024 * Number(readFileSync(report, 'utf8'))) / 1e6 });
    }
  }
  rmSync(output, { recursive: true, force: true });
  const summary = Object.entries(runs).map(([name, all]) => {
    const times = all.map(({ ms }) => ms);
    const result = { ms: median(times), mb: Math.max(...all.map(({ mb }) => mb)) };
    const range = `${Math.min(...times).toFixed(0)} to ${Math.max(...times).toFixed(0)}`;
    console.log(`  ${name.padEnd(24)} ${result.ms.toFixed(0).padStart(7)} ms (${range}), ${result.mb.toFixed(0)} MB`);
    return [name, result];
  });
  return Object.fromEntries(summary);
}

export function target(what, value, relation, limit) {
  const met = relation === '>=' ? value >= limit : value <= limit;
  console.log(`  ${met ? 'met   ' : 'MISSED'} ${what}: ${value.toFixed(2)} (${relation} ${limit})`);
}
