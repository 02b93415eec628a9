import type { Command } from 'commander';
import type { Finding, Progress } from '../index.js';
import type { Page } from './html/page.js';

/** What a command found. `run.ts` alone prints it and picks the exit code. */
export interface Outcome {
  /** The library's result, printed under `--json`. */
  readonly json: unknown;
  /** Lines for people, or the bytes of a file, which are printed as they are. */
  readonly text: () => readonly string[] | Buffer;
  /** For `--html`, of a command that sets `html`. */
  readonly page?: () => Page;
  /** Printed on standard error. */
  readonly findings?: readonly Finding[];
  /** Set when the result is a "no": `input` gives exit code 1, `run` gives 2. */
  readonly fault?: 'input' | 'run' | undefined;
}

export interface Context {
  /** Aborts on Ctrl-C or SIGTERM. */
  readonly signal: AbortSignal;
  readonly onProgress: (progress: Progress) => void;
}

export interface CommandSpec<Flags> {
  readonly name: string;
  readonly summary: string;
  /** Command lines for `--help`, without the program's name. */
  readonly examples: readonly string[];
  readonly html?: boolean;
  /** Declares arguments and flags. `--json` and `--debug` are added to every command. */
  define(command: Command): void;
  run(operands: string[], flags: Flags, context: Context): Promise<Outcome>;
}

/** The parser of a flag that may be given several times. */
export function repeatable(value: string, earlier: readonly string[] = []): string[] {
  return [...earlier, value];
}
