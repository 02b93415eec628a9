import type { Command } from 'commander';
import type { Finding } from '../index.js';

/** What a command found. `run.ts` alone prints it and picks the exit code. */
export interface Outcome {
  /** The library's result, printed under `--json`. */
  readonly json: unknown;
  /** Lines for people, or the bytes of a file, which are printed as they are. */
  readonly text: () => readonly string[] | Buffer;
  /** Printed on standard error. */
  readonly findings?: readonly Finding[];
  /** Set when the result is a "no": `input` gives exit code 1, `run` gives 2. */
  readonly fault?: 'input' | 'run' | undefined;
}

export interface Context {
  /** Aborts on Ctrl-C or SIGTERM. */
  readonly signal: AbortSignal;
}

export interface CommandSpec<Flags> {
  readonly name: string;
  readonly summary: string;
  /** Command lines for `--help`, without the program's name. */
  readonly examples: readonly string[];
  /** Declares arguments and flags. `--json` and `--debug` are added to every command. */
  define(command: Command): void;
  run(operands: string[], flags: Flags, context: Context): Promise<Outcome>;
}

/** The parser of a flag that may be given several times. */
export function repeatable(value: string, earlier: readonly string[] = []): string[] {
  return [...earlier, value];
}
