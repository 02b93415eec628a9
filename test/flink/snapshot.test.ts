import {
  cpSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  symlinkSync,
  truncateSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { describe, expect, it } from 'vitest';
import { edit, inspect, upgrade } from '../../src/index.js';
import { scratch } from '../support/cli.js';
import { built, codes, failure, fresh, refusal, rewritten } from '../support/jobs.js';
import { copyOf, keyed, operator, sample } from '../support/snapshots.js';

const withFile = (stream, options = {}) =>
  built([operator('count', [], { parallelism: 1, subtask: () => keyed(stream) })], options);

describe('opening a snapshot', () => {
  const folder = join(scratch(), 'sauvegardé 1 %41');
  cpSync(sample('kafka-files'), folder, { recursive: true });

  it.each([
    ['a folder', folder],
    ['trailing slashes', `${folder}//`],
    ['its metadata', join(folder, '_metadata')],
    ['file:/', `file:${folder}`],
    ['file:///', `file://${folder}/`],
    ['file://localhost/', `file://localhost${folder}/_metadata`],
    ['an escaped URL', pathToFileURL(folder).href],
  ])('takes %s', async (_, location) => {
    expect(await inspect(location)).toMatchObject({ path: folder, missingFiles: [], files: 6 });
  });

  it("picks a job's newest complete checkpoint by number, and says so", async () => {
    const job = copyOf('kafka-checkpoint', scratch());
    cpSync(join(job, 'chk-2'), join(job, 'chk-10'), { recursive: true });
    mkdirSync(join(job, 'chk-11'));
    const { path, findings } = await inspect(job);
    expect(path).toBe(join(job, 'chk-10'));
    expect(findings[0].message).toMatch(/Using chk-10.*passed over: chk-11/);
  });

  const metadata = readFileSync(join(sample('kafka-legacy'), '_metadata'));
  const version = (number) => Buffer.concat([metadata.subarray(0, 7), Buffer.of(number), metadata.subarray(8)]);

  it.each([
    ['no metadata', undefined, 'NOT_A_SNAPSHOT', /no _metadata/],
    ['an empty file', Buffer.alloc(0), 'NOT_A_SNAPSHOT', /empty/],
    ['another kind of file', Buffer.from('hello, world'), 'NOT_A_SNAPSHOT', /magic number/],
    ['a cut file', metadata.subarray(0, 900), 'DAMAGED', /ends early/],
    ['version 0', version(0), 'UNSUPPORTED', /Flink 1\.1\)/],
    ['version 1', version(1), 'UNSUPPORTED', /Flink 1\.2\)/],
    ['version 7', version(7), 'UNSUPPORTED', /7 is unknown.*2 to 6/],
  ])('tells %s', async (_, bytes, code, message) => {
    const input = scratch();
    if (bytes) writeFileSync(join(input, '_metadata'), bytes);
    expect(await refusal(edit, input)).toMatchObject({
      code,
      message: expect.stringMatching(message),
      where: { file: expect.stringContaining(input) },
    });
  });

  it('tells a path where nothing is', async () => {
    expect((await failure(inspect(fresh()))).code).toBe('NOT_FOUND');
  });

  it("keeps and reports a vendor's bytes", async () => {
    const input = scratch();
    writeFileSync(join(input, '_metadata'), Buffer.concat([metadata, Buffer.from('vendor')]));
    const { output, result } = await rewritten(edit, input, { edits: [{ op: 'drop-topic', topic: 'orders' }] });
    expect(codes(result)).toContain('vendor-trailer');
    expect(readFileSync(join(output, '_metadata'), 'latin1')).toMatch(/vendor$/);
  });
});

describe('finding state files', () => {
  it('names all that are missing or short at once', async () => {
    const input = copyOf('kafka-files', scratch());
    const [gone, short] = readdirSync(input).filter((name) => name !== '_metadata');
    rmSync(join(input, gone));
    truncateSync(join(input, short), 3);
    for (const operation of [edit, upgrade]) {
      const { code, message } = await refusal(operation, input, { uids: ['sink'] });
      expect(code).toBe('MISSING_FILES');
      expect(message).toContain(`${gone}: not found`);
      expect(message).toMatch(new RegExp(`${short}: 3 of \\d+ bytes`));
    }
  });

  it('takes a map for files that are not beside the snapshot', async () => {
    const input = withFile({ kind: 'absolute', path: 's3a://bucket/job/shared/one', size: 3 });
    const elsewhere = scratch();
    writeFileSync(join(elsewhere, 'one'), 'abc');
    expect((await refusal(edit, input)).remedy).toContain('--map-path');
    const { output } = await rewritten(edit, input, { mapPaths: { 's3://bucket/job/shared/': elsewhere } });
    expect(readFileSync(join(output, 'one'), 'utf8')).toBe('abc');
  });

  it('does not guess between two files beside it', async () => {
    const input = withFile(
      { kind: 'absolute', path: 'file:/gone/job/shared/one', size: 3 },
      { files: { one: 'abc', '../shared/one': 'xyz' } },
    );
    expect((await refusal(edit, input)).message).toContain('could be any of');
  });

  it.each(['../secret', 'a/../../secret', '/etc/hostname', 'file:/etc/hostname'])(
    'refuses the relative path %s',
    async (path) => {
      expect(
        (await refusal(edit, withFile({ kind: 'relative', path, size: 1 }, { files: { '../secret': 'x' } }))).code,
      ).toBe('UNSAFE_PATH');
    },
  );

  it('refuses a link out of the snapshot, and follows one within it', async () => {
    const input = withFile({ kind: 'relative', path: 'link', size: 1 }, { files: { '../secret': 'x' } });
    symlinkSync(join(dirname(input), 'secret'), join(input, 'link'));
    expect((await refusal(edit, input)).code).toBe('UNSAFE_PATH');
    renameSync(join(dirname(input), 'secret'), join(input, 'real'));
    rmSync(join(input, 'link'));
    symlinkSync('real', join(input, 'link'));
    const { output } = await rewritten(edit, input);
    rmSync(input, { recursive: true });
    expect(readFileSync(join(output, 'link'), 'utf8')).toBe('x');
  });
});
