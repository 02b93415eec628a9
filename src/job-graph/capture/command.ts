// Reads a `flink run` command, and rewrites it so that it submits to the local capture server and nowhere else.
import { basename } from 'node:path';
import { usage } from '../../errors.js';
import { claimsSnapshot, RESTORE_MODE_KEYS } from '../flink-settings.js';
import { type CommandOption, spellOption, splitOption } from './option.js';
import { isSqlClient, scriptsOf, sqlClientOptions } from './sql-client.js';

/** The options of `flink run` that take a value, in both spellings. */
const WITH_VALUE =
  `c class C classpath j jarfile p parallelism s fromSavepoint rm restoreMode cm claimMode a arguments m jobmanager
  t target e executor z zookeeperNamespace D py python pym pyModule pyfs pyFiles pyreq pyRequirements pyarch pyArchives pyexec
  pyExecutable pyclientexec pyClientExecutable pypath pyPythonPath`.split(/\s+/);
const SWITCHES = ['d', 'detached', 'n', 'allowNonRestoredState', 'sae', 'shutdownOnAttachedExit', 'v', 'verbose'];
/** The options that name the program. After one, a word that Flink does not know starts the program's arguments. */
const PROGRAM_OPTIONS = ['j', 'jarfile', 'py', 'python', 'pym', 'pyModule'];
const TARGET = ['t', 'target', 'e', 'executor'];
/** The options that are dropped, since they name a cluster or tie the job to its client. */
const CLUSTER_OPTIONS = [...TARGET, 'm', 'jobmanager', 'z', 'zookeeperNamespace', 'sae', 'shutdownOnAttachedExit'];
const RESTORING = ['s', 'fromSavepoint'];
const RESTORE_MODE = ['rm', 'restoreMode', 'cm', 'claimMode'];

export interface FlinkCommand {
  readonly executable: string;
  /** Flink's own options, without those that name a cluster. */
  readonly options: readonly CommandOption[];
  /** The jar and its arguments. The SQL client has none. */
  readonly program: readonly string[];
}

const USE_FLINK_RUN = 'Give the same job as flink run [options] <jar> [arguments], which builds the same graph.';

/** Reads a `flink run` or `sql-client.sh` command, and refuses one that cannot be kept from a real cluster. */
export function parseFlinkCommand(words: readonly string[]): FlinkCommand {
  const [executable = '', action, ...rest] = words;
  if (isSqlClient(executable)) return { executable, options: sqlClientOptions(words.slice(1)), program: [] };
  if (!/flink/i.test(basename(executable)) || action !== 'run')
    throw usage(
      action === 'run-application'
        ? "run-application runs the job's main on a cluster, where it cannot be captured."
        : 'The command is neither flink run nor sql-client.sh, so it cannot be kept from reaching a real cluster.',
      USE_FLINK_RUN,
    );
  const options: CommandOption[] = [];
  for (let word = rest[0]; word?.startsWith('-') && word !== '--'; word = rest[0]) {
    const [name, inline] = splitOption(word);
    const hasProgram = options.some(([known]) => PROGRAM_OPTIONS.includes(known));
    const parallelism = /^p(\d+)$/.exec(name)?.[1];
    if (/^y/.test(name) && !hasProgram)
      throw usage(
        `${word} would start the job on YARN.`,
        `Leave YARN's options out. For a cutover on a YARN session, give the job manager's address as --flink; yarn application -status shows it. ${USE_FLINK_RUN}`,
      );
    if (!WITH_VALUE.includes(name) && !SWITCHES.includes(name) && parallelism === undefined) {
      // The word starts the program's arguments. But Flink may take it for an option of its own, and then obey a later -D.
      if (hasProgram && !rest.some((later) => /^-D/.test(later))) break;
      throw usage(
        `flink run has no option ${word.replace(/=.*/s, '')} that is known here.`,
        'Spell each option out, and put the jar before its own arguments.',
      );
    }
    rest.shift();
    const value = WITH_VALUE.includes(name) ? (inline ?? rest.shift()) : parallelism;
    if (WITH_VALUE.includes(name) && value === undefined) throw usage(`${word} has no value.`, 'Correct the command.');
    const target = targetOf([name, value]);
    if (target?.includes('application'))
      throw usage(`The target ${target} runs the job's main on a cluster, where it cannot be captured.`, USE_FLINK_RUN);
    if (!CLUSTER_OPTIONS.includes(name)) options.push([parallelism === undefined ? name : 'p', value]);
  }
  return { executable, options, program: rest };
}

/** Returns the restore mode that a command or its scripts ask for, such as `NO_CLAIM`, if they name one. */
export function restoreModeOf({ executable, options }: FlinkCommand): string | undefined {
  const texts = [
    ...options.flatMap(([name, value = '']) => (name === 'D' ? value : [])),
    ...(isSqlClient(executable) ? scriptsOf(options) : []),
  ];
  const setting = new RegExp(`(?:${RESTORE_MODE_KEYS.join('|')})'?\\s*=\\s*'?(\\w+)`, 'g');
  const ofSettings = [...texts.join('\n').matchAll(setting)].at(-1)?.[1];
  return (options.find(([name]) => RESTORE_MODE.includes(name))?.[1] ?? ofSettings)?.toUpperCase();
}

/** Returns the deployment target that an option sets, if it sets one. */
function targetOf([name, value]: CommandOption): string | undefined {
  if (TARGET.includes(name)) return value;
  return name === 'D' ? /^execution\.target=(.*)/s.exec(value ?? '')?.[1] : undefined;
}

/**
 * Returns the Flink settings that send a job to a local port. `-m` alone is ignored where the configuration sets high
 * availability.
 */
export function settingsToSubmitTo(port: number): Record<string, string> {
  return {
    'execution.target': 'remote',
    'high-availability.type': 'NONE',
    'high-availability': 'NONE',
    'rest.address': '127.0.0.1',
    'rest.port': String(port),
    'security.ssl.rest.enabled': 'false',
    // A job that is submitted later has no client to send heartbeats.
    'execution.shutdown-on-attached-exit': 'false',
  };
}

/**
 * Returns the arguments of `flink run` after the executable. Of two `-D` for one key the later counts, so `settings`
 * come last. `restore` takes the place of the command's own `-s`. With `-s`, the restore mode is taken from its own
 * option alone, so a claim in `settings` is given as that too.
 */
export function flinkRunArguments(
  { options, program }: FlinkCommand,
  settings: Readonly<Record<string, string>>,
  restore?: string,
): string[] {
  const kept = options.filter(([name]) => restore === undefined || !RESTORING.includes(name));
  if (claimsSnapshot((key) => settings[key]) && !options.some(([name]) => RESTORE_MODE.includes(name)))
    kept.push(['restoreMode', 'CLAIM']);
  return [
    'run',
    '-t',
    'remote',
    ...kept.flatMap(spellOption),
    ...(restore === undefined ? [] : ['-s', restore]),
    ...Object.entries(settings).map(([key, value]) => `-D${key}=${value}`),
    ...program,
  ];
}
