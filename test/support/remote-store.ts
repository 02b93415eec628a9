import { randomBytes, randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { Storage } from '../../src/storage/storage.js';
import { type Draft, wholeFile } from '../../src/storage/store.js';
import { scratch } from './cli.js';
import { failure, saved } from './jobs.js';
import type { Fault, FaultyProxy } from './proxy.js';

/** A store behind a proxy, and ways to look into it that go around both the proxy and the code under test. */
export interface Remote {
  proxy: FaultyProxy;
  root: string;
  /** What reaches the store, for the library and for the CLI. */
  options: object;
  flags: string[];
  /** Patterns of the requests that carry a file's bytes, and of the one that makes `_metadata` appear. */
  requests: Record<'download' | 'upload' | 'publish', RegExp>;
  throttled: Fault['answer'];
  names(folder: string): Promise<string[]>;
  put(location: string, bytes: Buffer | string): Promise<unknown>;
  get(location: string): Promise<Buffer>;
  remove(location: string): Promise<unknown>;
}

export const MIB = 1024 ** 2;
export const ALWAYS = Number.POSITIVE_INFINITY;
export const quiet = { link: true, onBytes() {} };
const METADATA = Buffer.from('metadata');

export async function localFile(bytes) {
  return wholeFile(await new Storage().stat(saved(bytes)));
}

async function writeOutput(remote: Remote, output, identity, source) {
  const draft = await new Storage(remote.options).draft(output, identity);
  try {
    await draft.bring('file', source, quiet);
    await draft.publish(Buffer.from(identity));
  } catch (error) {
    await draft.discard();
    throw error;
  }
}

const outcomes = (ends) => ends.map(({ reason }) => reason?.code ?? reason ?? 'won');

/** Runs of two identities, all at once. Not for moto, whose threads test a condition and write in two steps. */
export async function race(remote: Remote) {
  remote.proxy.reset();
  const identities = ['a', 'b', 'a', 'b', 'a', 'b'];
  const sources = { a: await localFile('a'), b: await localFile('b') };
  for (let round = 0; round < 5; round++) {
    const output = `${remote.root}/${randomUUID()}`;
    const ends = outcomes(
      await Promise.allSettled(identities.map((id) => writeOutput(remote, output, id, sources[id]))),
    );
    expect(ends.toSorted()).toEqual([...Array(5).fill('OUTPUT_EXISTS'), 'won']);
    expect((await remote.names(output)).sort()).toEqual(['_metadata', 'file']);
    for (const name of ['_metadata', 'file'])
      expect(String(await remote.get(`${output}/${name}`))).toBe(identities[ends.indexOf('won')]);
  }
}

/** What every remote store promises. */
export function remoteStoreTests(server: () => Remote) {
  let remote: Remote;
  let storage: Storage;
  let folder: string;
  let output: string;

  beforeEach(() => {
    remote = server();
    remote.proxy.reset();
    storage = new Storage(remote.options);
    folder = `${remote.root}/${randomUUID()}`;
    output = `${folder}/out`;
  });

  afterEach(() => {
    vi.stubEnv('PSC_MIGRATE_ATTEMPTS', undefined);
    expect(remote.proxy.unused()).toEqual([]);
  });

  async function given(name, bytes) {
    await remote.put(`${folder}/${name}`, bytes);
    return wholeFile(await storage.stat(`${folder}/${name}`));
  }

  const holds = async (name, bytes) => expect((await remote.get(`${output}/${name}`)).equals(bytes)).toBe(true);

  test('tells files, folders and nothing apart', async () => {
    await given('a/file', Buffer.from('12345'));
    expect(await storage.stat(`${folder}/a/file`)).toMatchObject({ folder: false, size: 5 });
    expect(await storage.stat(`${folder}/a`)).toMatchObject({ folder: true });
    expect(await storage.stat(remote.root)).toMatchObject({ folder: true });
    for (const name of ['a/fil', 'b', 'a/file/below']) expect(await storage.stat(`${folder}/${name}`)).toBeUndefined();
  });

  test('lists direct children, in the version that stat gives', async () => {
    const names = ['1', '2', '3', '4', '5', '6', '7'];
    const files = await Promise.all([...names, 'sub/8', 'sub/9'].map((name) => given(name, Buffer.from(name))));
    const entries = (await storage.list(folder)).sort((a, b) => (a.location < b.location ? -1 : 1));
    expect(entries.map(({ location }) => location)).toEqual([...names, 'sub'].map((name) => `${folder}/${name}`));
    expect(entries.map((entry) => entry.folder)).toEqual([...names.map(() => false), true]);
    expect(entries[0].version).toBe(files[0].file.version);
  });

  test.each(['a b', 'a+b', '100%', 'a%20b', 'größe 日本', 'a&b=c?d#e', 'a;b'])('takes the name %s', async (name) => {
    const draft = await storage.draft(`${folder}/${name}`, 'id');
    await draft.write(name, Buffer.from(name));
    await draft.publish(METADATA);
    expect((await remote.names(`${folder}/${name}`)).sort()).toEqual([name, '_metadata'].sort());
    const copy = await storage.draft(output, 'id');
    await copy.bring('copy', wholeFile(await storage.stat(`${folder}/${name}/${name}`)), quiet);
    await holds('copy', Buffer.from(name));
  });

  test('takes up files that were copied ahead, and removes those that it does not need', async () => {
    const [kept, obsolete, late] = await Promise.all(
      ['kept', 'obsolete', 'late'].map((name) => given(name, Buffer.from(name))),
    );
    const ahead = await storage.earlyFiles(output);
    await Promise.all([ahead.bring('kept', kept, quiet), ahead.bring('obsolete', obsolete, quiet)]);
    const draft = await storage.draft(output, 'id');
    expect([await draft.bring('kept', kept, quiet), await draft.bring('late', late, quiet)]).toEqual([
      'resumed',
      'copied',
    ]);
    await draft.publish(METADATA);
    expect((await remote.names(output)).sort()).toEqual(['_metadata', 'kept', 'late']);
    await holds('kept', Buffer.from('kept'));
    expect((await failure(storage.earlyFiles(output))).code).toBe('OUTPUT_EXISTS');
  });

  test('removes the files that were copied ahead for an output that is given up', async () => {
    const file = await given('file', Buffer.from('x'));
    await (await storage.earlyFiles(output)).bring('copy', file, quiet);
    await (await storage.earlyFiles(output)).discard();
    expect([await storage.stat(output), await storage.stat(file.file.location)]).toEqual([undefined, file.file]);
  });

  test('reads a range and nothing more', async () => {
    const bytes = randomBytes(2 * MIB);
    const { file } = await given('file', bytes);
    expect(await storage.read({ file, start: MIB, length: 100 })).toEqual(bytes.subarray(MIB, MIB + 100));
    expect(await storage.read({ file, start: 5, length: 0 })).toHaveLength(0);
    expect(remote.proxy.matching(remote.requests.download)).toHaveLength(1);
    expect(remote.proxy.bytes(remote.requests.download)).toBe(100);
  });

  test('continues a dropped download where it stopped', async () => {
    const bytes = randomBytes(4 * MIB);
    const range = await given('file', bytes);
    vi.stubEnv('PSC_MIGRATE_ATTEMPTS', '2');
    remote.proxy.inject(remote.requests.download, { drop: { received: MIB } }, 3);
    expect((await storage.read(range)).equals(bytes)).toBe(true);
    // Bytes that arrive with the drop may be lost in the socket's buffer.
    expect(remote.proxy.bytes(remote.requests.download)).toBeLessThan(5 * MIB);
  });

  test('waits out throttling and dropped requests', async () => {
    await given('file', Buffer.from('x'));
    remote.proxy.inject(/^/, { answer: remote.throttled }, 2);
    remote.proxy.inject(/^/, { drop: 'request' });
    expect(await storage.stat(`${folder}/file`)).toMatchObject({ size: 1 });
  });

  test('gives up in the end, and says how often it tried', async () => {
    vi.stubEnv('PSC_MIGRATE_ATTEMPTS', '3');
    remote.proxy.inject(/^/, { answer: remote.throttled }, ALWAYS);
    const error = await failure(storage.list(folder));
    expect(error).toMatchObject({ code: 'STORAGE', where: { file: folder } });
    expect(error.message).toMatch(/failed 3 times: .*Said by the test/);
    expect(remote.proxy.matching()).toHaveLength(3);
  });

  test('stops at an abort, also while a request hangs', async () => {
    const controller = new AbortController();
    remote.proxy.inject(/^/, { before: () => new Promise(() => controller.abort()) });
    const stopped = new Storage({ ...remote.options, signal: controller.signal });
    expect(await failure(stopped.stat(folder))).toMatchObject({ code: 'ABORTED' });
  });

  test.each([
    ['replaced', (location) => remote.put(location, Buffer.from('other bytes'))],
    ['shortened', (location) => remote.put(location, Buffer.from('x'))],
    ['removed', (location) => remote.remove(location)],
  ])('notices a file that was %s', async (_, change) => {
    const { file } = await given('file', Buffer.from('first bytes'));
    await change(file.location);
    const range = { file, start: 2, length: 9 };
    expect(await failure(storage.read(range))).toMatchObject({ code: 'INPUT_CHANGED' });
    const draft = await storage.draft(output, 'id');
    expect(await failure(draft.bring('copy', range, quiet))).toMatchObject({ code: 'INPUT_CHANGED' });
    expect(await storage.stat(`${output}/copy`)).toBeUndefined();
  });

  test('builds an output from both stores, and writes _metadata last', async () => {
    const [small, large] = [randomBytes(1000), randomBytes(17 * MIB)];
    const sources = {
      local: await localFile(small),
      localLarge: await localFile(large),
      localEmpty: await localFile(''),
      remote: await given('small', small),
      remoteEmpty: await given('empty', Buffer.alloc(0)),
      smallRange: { ...(await given('small2', small)), start: 10, length: 20 },
      largeRange: { ...(await given('large', large)), start: 7, length: 6 * MIB },
    };
    const draft = await storage.draft(output, 'id');
    let progress = 0;
    const transfer = { link: true, onBytes: (bytes) => (progress += bytes) };
    const ways = await Promise.all(Object.entries(sources).map(([name, range]) => draft.bring(name, range, transfer)));
    await draft.write('written', small);
    expect(new Set(ways)).toEqual(new Set(['copied']));
    expect(progress).toBe(2020 + 23 * MIB);
    expect(await storage.read(wholeFile(await storage.stat(`${draft.folder}/written`)))).toEqual(small);
    expect(await remote.names(output)).not.toContain('_metadata');
    await draft.publish(METADATA);
    expect((await remote.names(output)).sort()).toEqual([...Object.keys(sources), 'written', '_metadata'].sort());
    await holds('_metadata', METADATA);
    await holds('local', small);
    await holds('localLarge', large);
    await holds('remote', small);
    await holds('remoteEmpty', Buffer.alloc(0));
    await holds('smallRange', small.subarray(10, 30));
    await holds('largeRange', large.subarray(7, 7 + 6 * MIB));
  });

  test('creates a single file, and replaces none', async () => {
    await storage.create(`${output}/file`, Buffer.from('first'));
    expect(await failure(storage.create(`${output}/file`, METADATA))).toMatchObject({ code: 'OUTPUT_EXISTS' });
    remote.proxy.inject(/^(PUT|POST) .*late/, { before: () => remote.put(`${output}/late`, 'theirs') });
    expect(await failure(storage.create(`${output}/late`, METADATA))).toMatchObject({ code: 'OUTPUT_EXISTS' });
    expect((await remote.names(output)).sort()).toEqual(['file', 'late']);
    await holds('file', Buffer.from('first'));
    await holds('late', Buffer.from('theirs'));
  });

  test('feeds a local output', async () => {
    const bytes = randomBytes(MIB);
    const local = join(scratch(), 'out');
    const draft = await storage.draft(local, 'id');
    await draft.bring('file', await given('file', bytes), quiet);
    await draft.publish(METADATA);
    expect(readFileSync(join(local, 'file')).equals(bytes)).toBe(true);
  });

  test.each(['out', 'out/_metadata', 'out/file', 'out/sub/file'])('writes nothing where %s exists', async (name) => {
    await given(name, Buffer.from('theirs'));
    expect(await failure(storage.draft(output, 'id'))).toMatchObject({ code: 'OUTPUT_EXISTS' });
    expect(remote.proxy.matching(/^(PUT|POST|DELETE)/)).toEqual([]);
  });

  test('repeats a dropped upload, and counts its bytes once', async () => {
    const bytes = randomBytes(3 * MIB);
    const draft = await storage.draft(output, 'id');
    remote.proxy.inject(remote.requests.upload, { drop: { sent: MIB } }, 2);
    let progress = 0;
    await draft.bring('file', await localFile(bytes), { link: false, onBytes: (count) => (progress += count) });
    await draft.publish(METADATA);
    await holds('file', bytes);
    expect(progress).toBe(bytes.length);
    expect((await remote.names(output)).sort()).toEqual(['_metadata', 'file']);
  });

  test('knows its own files when the answers to its writes are lost', async () => {
    for (const name of ['claim', 'file', '_metadata']) {
      remote.proxy.inject(new RegExp(`^(PUT|POST) .*(-|/|%2F)${name}([?&]|$)`), { drop: 'answer' });
    }
    const draft = await storage.draft(output, 'id');
    expect(await draft.bring('file', await localFile('bytes'), quiet)).toBe('copied');
    await draft.publish(METADATA);
    expect((await remote.names(output)).sort()).toEqual(['_metadata', 'file']);
  });

  test('resumes after an abort without repeating finished files', async () => {
    const bytes = randomBytes(MIB);
    const source = await localFile(bytes);
    const controller = new AbortController();
    const first = await new Storage({ ...remote.options, signal: controller.signal }).draft(output, 'id');
    await first.bring('finished', source, quiet);
    remote.proxy.inject(remote.requests.upload, { before: () => controller.abort(), drop: 'request' });
    expect(await failure(first.bring('unfinished', source, quiet))).toMatchObject({ code: 'ABORTED' });
    expect(await failure(first.publish(METADATA))).toMatchObject({ code: 'ABORTED' });
    await first.discard();
    expect(await remote.names(output)).not.toContain('_metadata');

    remote.proxy.reset();
    const second = await storage.draft(output, 'id');
    expect(await second.bring('finished', source, quiet)).toBe('resumed');
    expect(await second.bring('unfinished', source, quiet)).toBe('copied');
    // Some stores put a little around a file's bytes.
    expect(remote.proxy.bytes(remote.requests.upload)).toBeCloseTo(MIB, -4);
    await second.publish(METADATA);
    expect((await remote.names(output)).sort()).toEqual(['_metadata', 'finished', 'unfinished']);
    await holds('unfinished', bytes);
  });

  test('lets one of two equal runs win, whenever the other arrives', async () => {
    const bytes = randomBytes(1000);
    const source = await localFile(bytes);
    const run = (target) => writeOutput(remote, target, 'id', source);
    await run(`${folder}/alone`);
    // Before each request of one run in turn, the other runs from start to end.
    for (let step = remote.proxy.matching().length - 1; step >= 0; step--) {
      output = `${folder}/${step}`;
      let other: Promise<PromiseSettledResult<void>[]>;
      remote.proxy.reset();
      remote.proxy.inject(/^/, {}, step);
      remote.proxy.inject(/^/, { before: () => (other = Promise.allSettled([run(output)])) });
      const ends = [...(await Promise.allSettled([run(output)])), ...(await other)];
      expect(outcomes(ends).sort(), `step ${step}`).toEqual(['OUTPUT_EXISTS', 'won']);
      expect((await remote.names(output)).sort(), `step ${step}`).toEqual(['_metadata', 'file']);
      await holds('file', bytes);
    }
  });

  test("leaves an equal run's files alone when it gives up", async () => {
    const [first, second] = [await storage.draft(output, 'id'), await storage.draft(output, 'id')];
    await first.write('file', Buffer.from('bytes'));
    expect(await second.bring('file', await localFile('bytes'), quiet)).toBe('resumed');
    await first.discard();
    await second.publish(METADATA);
    await holds('file', Buffer.from('bytes'));
  });

  test('keeps a run of another identity out, also if both start at once', async () => {
    let first: Draft;
    remote.proxy.inject(/^(PUT|POST) .*claim/, { before: async () => (first = await storage.draft(output, 'first')) });
    expect(await failure(storage.draft(output, 'second'))).toMatchObject({ code: 'OUTPUT_EXISTS' });
    expect((await failure(storage.draft(output, 'third'))).message).toMatch(/another input or plan/);
    await first.publish(METADATA);
    expect(await remote.names(output)).toEqual(['_metadata']);
  });

  test('does not mix with a run that goes on after its output was removed', async () => {
    const first = await storage.draft(output, 'first');
    await remote.remove(output);
    const second = await storage.draft(output, 'second');
    await second.write('a', Buffer.from('second'));
    await Promise.allSettled([first.write('a', Buffer.from('first!')), first.write('b', Buffer.from('first!'))]);
    expect(await failure(first.publish(METADATA))).toMatchObject({ code: 'OUTPUT_EXISTS' });
    await holds('a', Buffer.from('second'));
    const [wrote] = await Promise.allSettled([second.write('b', Buffer.from('second'))]);
    if (wrote.status === 'fulfilled') await holds('b', Buffer.from('second'));
    else expect(wrote.reason).toMatchObject({ code: 'STORAGE', where: { file: `${output}/b` } });
  });

  test('does not publish without a file that something removed', async () => {
    const draft = await storage.draft(output, 'id');
    await draft.write('file', Buffer.from('bytes'));
    await remote.remove(`${output}/file`);
    expect(await failure(draft.publish(METADATA))).toMatchObject({
      code: 'STORAGE',
      where: { file: `${output}/file` },
    });
    expect(await remote.names(output)).not.toContain('_metadata');
  });

  test('never replaces a _metadata that appears at the last moment', async () => {
    const draft = await storage.draft(output, 'id');
    remote.proxy.inject(remote.requests.publish, { before: () => remote.put(`${output}/_metadata`, 'theirs') });
    expect(await failure(draft.publish(METADATA))).toMatchObject({ code: 'OUTPUT_EXISTS' });
    await draft.discard();
    await holds('_metadata', Buffer.from('theirs'));
  });
}
