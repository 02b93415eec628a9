import { execFileSync } from 'node:child_process';
import { cpSync, existsSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { ROOT, scratch } from '../support/cli.js';
import { sample, URI } from '../support/snapshots.js';

const run = (cwd, command, ...args) => execFileSync(command, args, { cwd, encoding: 'utf8', stdio: 'pipe' });
const QUIET = ['--prefer-offline', '--no-audit', '--no-fund'];
const MIGRATE = ['out', '--cluster-uri', URI];

const CONSUMER = `
import { type Edit, exportState, inspect, migrate, PscMigrateError, type RewriteResult } from 'psc-migrate';

const edits: Edit[] = [{ op: 'drop-topic', topic: 'payments' }];
const result: RewriteResult = await migrate(${JSON.stringify(sample('kafka-checkpoint'))}, 'second', { clusterUri: '${URI}', edits });
const offsets: string[] = result.operators.flatMap(({ connector }) => connector?.partitions ?? []).map(({ nextOffset }) => nextOffset);
// @ts-expect-error A long is never a number.
const wrong: number = result.checkpointId;
const code = await inspect('nowhere').catch((error: unknown) => error instanceof PscMigrateError && error.code);
console.log(offsets.join(), code, (await exportState(result.output)).format);
`;

/** A clone of the work tree as it is now, committed or not. */
const clone = scratch();

beforeAll(() => {
  const files = run(ROOT, 'git', 'ls-files', '-z', '--cached', '--others', '--exclude-standard').split('\0');
  for (const file of files.filter((name) => name && existsSync(join(ROOT, name))))
    cpSync(join(ROOT, file), join(clone, file));
  run(clone, 'git', 'init');
  run(clone, 'git', 'add', '.');
  run(
    clone,
    'git',
    '-c',
    'user.name=test',
    '-c',
    'user.email=test@example.com',
    'commit',
    '--no-gpg-sign',
    '-m',
    'Test',
  );
  run(clone, 'npm', 'ci', ...QUIET);
});

test("a fresh clone migrates the README's sample", () => {
  expect(run(clone, 'npx', '--no-install', 'psc-migrate', 'migrate', 'snapshots/kafka-legacy', ...MIGRATE)).toContain(
    'Wrote and verified',
  );
});

test.for(['npm pack', 'a git URL'])(
  'installed from %s, the CLI runs and a typed consumer compiles and runs',
  (from) => {
    const project = scratch();
    if (from === 'npm pack') run(clone, 'npm', 'pack', '--pack-destination', project);
    const source = from === 'npm pack' ? join(project, readdirSync(project)[0]) : `git+file://${clone}`;
    writeFileSync(join(project, 'package.json'), '{ "type": "module" }');
    run(project, 'npm', 'install', source, ...QUIET);
    expect(
      run(project, 'node_modules/.bin/psc-migrate', 'migrate', sample('kafka-checkpoint'), ...MIGRATE, '--dry-run'),
    ).toContain('+  PSC consumer');

    writeFileSync(join(project, 'consumer.ts'), CONSUMER);
    const types = ['--typeRoots', join(clone, 'node_modules/@types'), '--types', 'node', '--skipLibCheck'];
    run(
      project,
      join(clone, 'node_modules/.bin/tsc'),
      '--strict',
      '--module',
      'nodenext',
      '--target',
      'es2022',
      ...types,
      'consumer.ts',
    );
    expect(run(project, process.execPath, 'consumer.js')).toBe('120,160,200 NOT_FOUND msgpack\n');
  },
);
