import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { scratch } from '../support/cli.js';
import { consumer, operator, partitions, URI, writeSnapshot } from '../support/snapshots.js';

/** A folder with a manifest, and a small snapshot for each job that names none. `write` changes the manifest. */
export function fleetOf(jobs) {
  const folder = scratch();
  const manifest = join(folder, 'fleet.json');
  const snapshot = (name, offset = 5, ...others) =>
    writeSnapshot(join(folder, 'in', name), [
      operator('source', consumer(partitions({ 'orders:0': offset }))),
      ...others,
    ]);
  const write = (list, defaults = {}) => {
    const listed = list.map((job) => (typeof job === 'string' ? { name: job } : job));
    const document = {
      defaults: { clusterUri: URI, outputFolder: 'out', ...defaults },
      jobs: listed.map((job) => ({ snapshot: `in/${job.name}`, ...job })),
    };
    writeFileSync(manifest, JSON.stringify(document));
  };
  for (const job of jobs) if (!job.snapshot) snapshot(job.name ?? job);
  write(jobs);
  return {
    folder,
    manifest,
    ledger: `${manifest}.ledger`,
    snapshot,
    write,
    out: (name = '') => join(folder, 'out', name),
  };
}

export function verdicts({ jobs }) {
  return jobs.map(({ name, verdict, earlier }) => `${name} ${verdict}${earlier ? ' earlier' : ''}`);
}
