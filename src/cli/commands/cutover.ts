import { type CutoverPlan, type CutoverResult, cutover as moveJob } from '../../index.js';
import type { CommandSpec, Outcome } from '../command.js';
import { brokerOptions, connectionFlags } from '../flags/broker.js';
import { capturedJobFlags, jobOptions } from '../flags/job.js';
import type { RewriteFlags } from '../flags/rewrite.js';
import { snapshotFlags } from '../flags/snapshot.js';
import { milliseconds, wholeNumber } from '../flags/values.js';
import { cutoverPage } from '../html/cutover.js';
import { confirmed, notConfirmed } from '../prompt.js';
import { cutoverLines, planLines, stepLine } from '../text/cutover.js';
import { shellWord } from '../text/layout.js';
import { findingLine, printLines } from '../text/output.js';

interface Flags extends RewriteFlags {
  readonly flink: string;
  readonly newFlink?: string;
  readonly jobId: string;
  readonly savepoints: string;
  readonly oldCommand?: string;
  readonly startWith?: string;
  readonly stopWith?: string;
  readonly yes?: boolean;
  readonly flinkCa?: string;
  readonly flinkCert?: string;
  readonly flinkTimeout?: string;
  readonly confirmTimeout?: string;
  readonly timeout?: string;
  readonly maxRestarts?: string;
}

/** Those that are options under the same name. */
const PLAIN_FLAGS = [
  'flink',
  'newFlink',
  'jobId',
  'savepoints',
  'oldCommand',
  'startWith',
  'stopWith',
  'flinkCa',
  'flinkCert',
  'dryRun',
  'acceptDataLoss',
  'like',
] as const;

function picked<K extends keyof Flags>(flags: Flags, ...names: K[]): Pick<Flags, K> {
  return Object.fromEntries(names.map((name) => [name, flags[name]])) as Pick<Flags, K>;
}

const FAULTS: Readonly<Record<CutoverResult['status'], Outcome['fault']>> = {
  moved: undefined,
  'dry-run': undefined,
  declined: 'run',
  'not-stopped': 'input',
  'fell-back': 'input',
  unconfirmed: 'run',
  stranded: 'run',
};

export const cutover: CommandSpec<Flags> = {
  name: 'cutover',
  summary: 'move a running job to a new one, and start the old one again if that fails',
  examples: [
    "cutover --flink http://jobmanager:8081 --job-id <id> --savepoints s3://state/savepoints --bootstrap-servers kafka-1:9092 --old-command 'flink run -d kafka-job.jar' -- flink run -d psc-job.jar",
  ],
  html: true,
  define(command) {
    command
      .usage('[options] -- flink run ...')
      .argument('[command...]', "the new job's flink run command, after --")
      .requiredOption(
        '--flink <url>',
        "the REST address of the job's cluster; FLINK_AUTHORIZATION holds an Authorization header",
      )
      .requiredOption('--job-id <id>', 'the running job')
      .requiredOption('--savepoints <folder>', 'a folder that Flink and this machine both reach')
      .option('--old-command <line>', 'the flink run command of the running job')
      .option('--new-flink <url>', 'the cluster of the new job, if it is another')
      .option('--yes', 'do not ask before the job is stopped')
      .option('--dry-run', 'rehearse, and stop nothing');
    connectionFlags(command)
      .optionsGroup('Brokers:')
      .option('--group <id>', "the job's consumer group")
      .optionsGroup('Application mode, in place of the two flink run commands:')
      .option('--start-with <command>', 'starts $PSC_MIGRATE_JOB (old or new) from $PSC_MIGRATE_SAVEPOINT')
      .option(
        '--stop-with <command>',
        'ends $PSC_MIGRATE_JOB, the old one with a savepoint in $PSC_MIGRATE_SAVEPOINTS',
      );
    capturedJobFlags(command)
      .optionsGroup('The migration:')
      .option('--plan <file>', 'edits and cluster rules, as for migrate')
      .option('--cluster-uri <uri>', 'for a connector whose settings cannot be read from the job')
      .option('--like <snapshot>', 'to go back to the legacy classes: the savepoint from before the upgrade')
      .option('--reference', 'leave state files in the savepoint, which spares copying them while the job is down')
      .option('--strict', 'refuse a rehearsal with any warning')
      .option('--accept-data-loss', 'go on although a check fails')
      .optionsGroup('Limits and TLS:')
      .option('--confirm-timeout <time>', 'how long the new job may take to prove itself (default: 10min)')
      .option('--max-restarts <count>', 'fall back at this many restarts of the new job (default: 3)')
      .option('--flink-timeout <time>', 'how long a request to Flink is retried (default: 2min)')
      .option('--timeout <time>', "how long each job's main may take (default: 5min)")
      .option('--flink-ca <file>', "the authority of Flink's certificate, in PEM")
      .option('--flink-cert <file>', 'a client certificate and its key, in one PEM file');
    snapshotFlags(command).option('--verbose', 'list every row');
  },
  async run(command, flags, context) {
    const { verbose = false } = flags;
    const shown = (plan: CutoverPlan): string[] => [
      '',
      ...planLines(plan, verbose),
      ...plan.findings.map(findingLine),
      '',
    ];
    const confirm = (plan: CutoverPlan): boolean | Promise<boolean> => {
      if (flags.yes) printLines('stderr', shown(plan));
      return flags.yes || confirmed(shown(plan), 'Stop the job, and move it?', context.signal);
    };
    context.signal.addEventListener('abort', () =>
      printLines('stderr', [
        'Interrupted. If the job is down, a job is started first. After a second Ctrl-C, run the same command again to get one.',
      ]),
    );
    const options = await jobOptions(flags, context);
    const result = await moveJob({
      ...options,
      ...brokerOptions(flags),
      ...picked(flags, ...PLAIN_FLAGS),
      command,
      clusterUri: flags.clusterUri ?? options.clusterUri,
      files: flags.reference ? 'reference' : undefined,
      maxRestarts: wholeNumber('--max-restarts', '<count>', flags.maxRestarts),
      flinkTimeoutMs: milliseconds('--flink-timeout', flags.flinkTimeout),
      confirmTimeoutMs: milliseconds('--confirm-timeout', flags.confirmTimeout),
      timeoutMs: milliseconds('--timeout', flags.timeout),
      confirm,
      onStep: (step) => printLines('stderr', [stepLine(step)]),
    });
    const back = result.status === 'moved' ? wayBack(command, flags, result) : undefined;
    return {
      json: { ...result, back },
      text: () => cutoverLines(result, back, verbose),
      page: () => cutoverPage(result),
      findings: result.status === 'declined' ? [...result.findings, notConfirmed('stopped')] : result.findings,
      fault: FAULTS[result.status],
    };
  },
};

/** The same cutover with the two jobs exchanged. Commands that start jobs have their own idea of old and new. */
function wayBack(command: readonly string[], flags: Flags, { running, like }: CutoverResult): string | undefined {
  if (flags.oldCommand === undefined) return undefined;
  const { flink, newFlink } = flags;
  const values = {
    flink: newFlink ?? flink,
    newFlink: newFlink && flink,
    jobId: running?.jobId,
    ...picked(
      flags,
      'savepoints',
      'bootstrapServers',
      'commandConfig',
      'group',
      'webhdfs',
      'entropyKey',
      'flinkCa',
      'flinkCert',
    ),
    like,
    oldCommand: command.map(shellWord).join(' '),
  };
  const words = Object.entries(values).flatMap(([name, value]) =>
    value ? [`--${name.replace(/[A-Z]/g, '-$&').toLowerCase()}`, shellWord(value)] : [],
  );
  return `psc-migrate cutover ${words.join(' ')} -- ${flags.oldCommand}`;
}
