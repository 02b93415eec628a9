import { groupBy } from '../../collections.js';
import {
  type Finding,
  type FleetJob,
  type FleetOptions,
  type FleetResult,
  fleet,
  fleetStatus,
  PscMigrateError,
} from '../../index.js';
import { plural, some } from '../../words.js';
import type { CommandSpec } from '../command.js';
import { badFlag } from '../flags.js';
import { fleetPage } from '../html/fleet-page.js';
import { errorLines } from '../output.js';
import { CLEAR_LINE } from '../progress.js';
import { print, terminalColumns } from '../stdio.js';
import { briefTable } from '../text.js';

const COUNT_EVERY_MS = 5000;
const BRIEF_FAILURES = 20;

interface Flags {
  readonly dryRun?: boolean;
  readonly concurrency?: string;
  readonly shard?: string;
  readonly ledger?: string;
  readonly webhdfs?: string;
  readonly verbose?: boolean;
  readonly html?: string;
}

export const fleetCommand: CommandSpec<Flags> = {
  name: 'fleet',
  summary: "migrate a manifest's jobs, resumably; fleet status reports on them",
  examples: ['fleet fleet.yaml --dry-run', 'fleet fleet.yaml --shard 0/4', 'fleet status fleet.yaml'],
  html: true,
  define: (command) =>
    command
      .usage('[status] <manifest> [options]')
      .argument('<manifest...>', 'a YAML or JSON list of jobs; after the word status, nothing is run')
      .option('--dry-run', 'plan and check every job, and write nothing')
      .option('--concurrency <jobs>', 'how many jobs are under way at once (default: 8)')
      .option('--shard <i>/<n>', 'take every n-th job, from the i-th; i counts from 0')
      .option('--ledger <folder>', 'where verdicts are kept (default: <manifest>.ledger)')
      .option('--webhdfs <url>', 'the WebHDFS address that serves hdfs:// paths')
      .option('--verbose', 'list every row'),
  async run(operands, flags, { signal, onProgress }) {
    const status = operands[0] === 'status';
    const [manifest, extra] = operands.slice(Number(status));
    if (manifest === undefined || extra !== undefined) {
      throw new PscMigrateError(
        'USAGE',
        'fleet takes one manifest.',
        'Write fleet <manifest> or fleet status <manifest>.',
      );
    }
    const { dryRun, concurrency, ledger, webhdfs, html, verbose } = flags;
    if (concurrency !== undefined && !/^\d+$/.test(concurrency)) throw badFlag('--concurrency', '<jobs>', concurrency);
    const options = { ledger, webhdfs, signal, shard: shardOf(flags.shard) };
    const result = await (status
      ? fleetStatus(manifest, options)
      : fleet(manifest, {
          ...options,
          dryRun,
          diff: html !== undefined,
          concurrency: concurrency === undefined ? undefined : Number(concurrency),
          onProgress,
          onJob: jobCounter(),
        }));
    return {
      json: result,
      text: () => lines(result, verbose),
      page: () => fleetPage(result, headline(result), findingsOf(result)),
      findings: findingsOf(result),
      fault: result.passed ? undefined : 'input',
    };
  },
};

function shardOf(text: string | undefined): FleetOptions['shard'] {
  if (text === undefined) return undefined;
  const [, index, count] = /^(\d+)\/(\d+)$/.exec(text) ?? [];
  if (index === undefined) throw badFlag('--shard', '<i>/<n>, such as 0/4', text);
  return { index: Number(index), count: Number(count) };
}

/** Says now and then how far a long run is. On a terminal the line takes the place of the progress bar. */
function jobCounter(): FleetOptions['onJob'] {
  let [done, failed, shown] = [0, 0, Date.now()];
  return ({ error }, total) => {
    done++;
    if (error) failed++;
    if (Date.now() < shown + COUNT_EVERY_MS) return;
    shown = Date.now();
    print(
      'stderr',
      `${terminalColumns('stderr') ? CLEAR_LINE : ''}Finished ${done} of ${plural(total, 'job')}, ${failed} with an error.\n`,
    );
  };
}

function headline({ jobs, counts, dryRun }: FleetResult): string {
  const parts = Object.entries(counts).flatMap(([verdict, count]) =>
    count > 0 ? plural(count, verdict, verdict) : [],
  );
  return `${dryRun ? 'Dry run of ' : ''}${plural(jobs.length, 'job')}${parts.length > 0 ? `: ${parts.join(', ')}` : ''}.`;
}

function lines(result: FleetResult, verbose = false): string[] {
  const { jobs, counts, dryRun, passed } = result;
  if (jobs.length === 0) return [headline(result)];
  const troubled = jobs.filter(({ error }) => error);
  const rows = [...troubled, ...jobs.filter(({ error }) => !error)].map(
    ({ name, verdict, earlier, at, restoreFrom }) => [
      name,
      verdict,
      earlier ? (at ?? '').replace(/\.\d+/, '') : at ? 'now' : '',
      restoreFrom,
    ],
  );
  const next = !passed
    ? `mend these jobs and run it again; ${dryRun ? 'nothing was written' : 'finished jobs are not repeated'}.`
    : dryRun
      ? 'run it again without --dry-run.'
      : counts.pending > 0
        ? 'run fleet on the manifest to do what is left.'
        : 'start each job with flink run -s <output>.';
  return [
    headline(result),
    '',
    ...briefTable(['job', 'verdict', 'when', 'output'], rows, verbose),
    ...(verbose ? troubled : troubled.slice(0, BRIEF_FAILURES)).flatMap(failureLines),
    '',
    `Next: ${next}`,
  ];
}

function failureLines({ name, error }: FleetJob): string[] {
  return error ? ['', ...errorLines({ ...error, message: `${name}: ${error.message}` })] : [];
}

/** What several jobs have in common is said once. */
function findingsOf({ jobs, findings }: FleetResult): Finding[] {
  const all = jobs.flatMap(({ name, findings: own }) => own.map((finding) => ({ name, finding })));
  const groups = groupBy(all, ({ finding }) => `${finding.code} ${finding.operator} ${finding.message}`);
  const merged = [...groups.values()].flatMap((group) =>
    group
      .slice(0, 1)
      .map(({ finding }) => ({ ...finding, message: `${some(group.map(({ name }) => name))}: ${finding.message}` })),
  );
  return [...findings, ...merged];
}
