// Reads a `sql-client.sh -f` command, and rewrites it so that it submits to the local capture server and nowhere else.
import { readFileSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { reasonOf, usage } from '../../errors.js';
import { type CommandOption, spellOption, splitOption } from './option.js';
import { scriptWithSettings } from './sql-script.js';

/** The embedded client's options by their long spelling. Each takes a value. */
const SHORT_NAMES: Readonly<Record<string, string>> = {
  file: 'f',
  init: 'i',
  jar: 'j',
  library: 'l',
  session: 's',
  history: 'hist',
  pyFiles: 'pyfs',
  pyRequirements: 'pyreq',
  pyArchives: 'pyarch',
  pyExecutable: 'pyexec',
  pyClientExecutable: 'pyclientexec',
  pyPythonPath: 'pypath',
};
const KNOWN = ['D', ...Object.values(SHORT_NAMES)];
const SCRIPTS = ['f', 'i'];
const USE_SCRIPT = 'Give the job as sql-client.sh [options] -f <script>.';

export function isSqlClient(executable: string): boolean {
  return /sql-client/i.test(basename(executable));
}

/** Returns the options among the words after the executable, each by its short name. */
export function sqlClientOptions(words: readonly string[]): CommandOption[] {
  if (words[0] === 'gateway')
    throw usage(
      "In gateway mode the gateway submits the job, so it cannot be kept from the gateway's cluster.",
      USE_SCRIPT,
    );
  const rest = words.slice(words[0] === 'embedded' ? 1 : 0);
  const options: CommandOption[] = [];
  for (let word = rest.shift(); word !== undefined; word = rest.shift()) {
    const [spelled, inline] = splitOption(word);
    const name = SHORT_NAMES[spelled] ?? spelled;
    if (!KNOWN.includes(name))
      throw usage(`sql-client.sh has no option ${word.replace(/=.*/s, '')} that is known here.`, USE_SCRIPT);
    const value = inline ?? rest.shift();
    if (value === undefined) throw usage(`${word} has no value.`, 'Correct the command.');
    if (name === 'D' && /^execution\.target=.*application/s.test(value))
      throw usage(
        `With ${value} the script runs on a cluster, where it cannot be captured.`,
        `Leave that out. ${USE_SCRIPT}`,
      );
    options.push([name, value]);
  }
  if (options.filter(([name]) => name === 'f').length !== 1)
    throw usage('The command names no script, or two.', USE_SCRIPT);
  return options;
}

/**
 * Returns the arguments after the executable, and writes the scripts that they name into `folder`. The settings go into
 * copies of the scripts, since a script's `SET` counts for more than any option.
 */
export function sqlClientArguments(
  options: readonly CommandOption[],
  settings: Readonly<Record<string, string>>,
  folder: string,
): string[] {
  const copy = (file: string, index: number): string => {
    const path = join(folder, `script-${index}.sql`);
    writeFileSync(path, scriptWithSettings(readScriptFile(file), settings));
    return path;
  };
  const kept = options.flatMap(([name, value = ''], index) => {
    if (name === 'hist') return [];
    return spellOption([name, SCRIPTS.includes(name) ? copy(value, index) : value]);
  });
  // The client adds each statement to its history, where ours do not belong.
  return ['embedded', ...kept, '-hist', join(folder, 'history')];
}

/** Returns the text of each script that the options name. */
export function scriptsOf(options: readonly CommandOption[]): string[] {
  return options.flatMap(([name, value = '']) => (SCRIPTS.includes(name) ? readScriptFile(value) : []));
}

function readScriptFile(file: string): string {
  try {
    return readFileSync(file, 'utf8');
  } catch (error) {
    throw usage(`The script ${file} cannot be read: ${reasonOf(error)}`, 'Give the path of a local file.');
  }
}

/**
 * Returns the settings that make a job start from a snapshot. Flink 1.20 has renamed the key, and prefers the second.
 */
export function restoreSettings(path: string): Record<string, string> {
  return { 'execution.savepoint.path': path, 'execution.state-recovery.path': path };
}

/**
 * Returns what the client has printed about a statement that failed, or undefined if none did. It exits with 0 either
 * way, and the rest of its output repeats the script, with any passwords.
 */
export function sqlClientFailure(output: string): string | undefined {
  const failure = /\[ERROR\] Could not execute SQL statement.*|Failed to initialize from sql script.*/s.exec(output);
  return failure?.[0].replace(/\n(Was expecting|Shutting down the session).*/s, '');
}
