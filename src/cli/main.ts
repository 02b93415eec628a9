import { check } from './commands/check.js';
import { commit } from './commands/commit.js';
import { config } from './commands/config.js';
import { schema } from './commands/schema.js';
import { run } from './run.js';

/** Replaced by the build. */
declare const PACKAGE_VERSION: string;

// `psc-migrate inspect ... | head` closes the pipe early, which is no failure of ours.
for (const stream of [process.stdout, process.stderr]) {
  stream.on('error', (error: NodeJS.ErrnoException) => {
    if (error.code !== 'EPIPE') process.exitCode = 2;
  });
}

void run([check, commit, config, schema], process.argv.slice(2), PACKAGE_VERSION).then((code) => {
  process.exitCode ||= code;
});
