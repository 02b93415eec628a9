import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { checkSchema } from '../../src/index.js';
import { cli, ROOT } from '../support/cli.js';
import { files } from '../support/jobs.js';
import { AVRO_CASES, field, record, STATE } from './avro-cases.js';
import { listed } from './problems.js';

async function verdict(reader, writer) {
  const path = files({ 'reader.avsc': reader, 'writer.avsc': writer });
  return (await checkSchema(path('reader.avsc'), path('writer.avsc'))).comparisons[0];
}
const order = (...fields) => record('Order', fields);

test.each(AVRO_CASES)('%s', async (_, reader, writer, breaks) => {
  expect(listed((await verdict(reader, writer)).breaks)).toEqual(breaks);
});

test('warns of what resolves and still changes values', async () => {
  const time = (logicalType) => field('at', { type: 'long', logicalType });
  const { breaks, warnings } = await verdict(
    order(time('timestamp-micros'), field('client', 'string', { default: '' })),
    order(time('timestamp-millis'), field('customer', 'string')),
  );
  expect(breaks).toEqual([]);
  expect(listed(warnings)).toEqual(['logical-type-changed Order.at', 'possible-rename Order.client']);
  expect(warnings[1].remedy).toContain('"aliases": ["customer"]');
});

describe('modes', () => {
  const path = files({
    v1: order(),
    v2: order(field('a', 'int', { default: 0 })),
    v3: order(field('a', 'int')),
  });

  test.each([
    ['backward', 'v3', ['v1'], [false]],
    ['forward', 'v3', ['v1'], [true]],
    ['full', 'v1', ['v3'], [true, false]],
    ['backward-transitive', 'v3', ['v1', 'v2'], [false, true]],
    ['forward-transitive', 'v1', ['v2', 'v3'], [true, false]],
    ['full-transitive', 'v2', ['v1', 'v3'], [true, true, true, true]],
  ])('%s: %s against %j', async (mode, reader, writers, verdicts) => {
    const { compatible, comparisons } = await checkSchema(path(reader), writers.map(path), { mode });
    expect(comparisons.map(({ breaks }) => breaks.length === 0)).toEqual(verdicts);
    expect(compatible).toBe(!verdicts.includes(false));
  });

  test('no writer is named and then left unchecked', async () => {
    await expect(checkSchema(path('v3'), [path('v1'), path('v2')])).rejects.toMatchObject({ code: 'USAGE' });
    await expect(checkSchema(path('v3'), [], { mode: 'full-transitive' })).rejects.toMatchObject({ code: 'USAGE' });
  });

  test('the command lists breaks and exits 1', async () => {
    expect(await cli(['schema', 'v3', 'v1', 'v2', '--mode', 'BACKWARD_TRANSITIVE'], { cwd: path() })).toMatchObject({
      code: 1,
      stdout: `v3 cannot read data written with v1: 1 break.
  break [no-default] Order.a: The writer has no such field, and the reader has no default.
    next: Give the reader's field a default.

v3 can read data written with v2.
`,
    });
    expect(await cli(['schema', 'v2', 'v1', '--json'], { cwd: path() })).toMatchObject({
      code: 0,
      json: { compatible: true },
    });
  });
});

test.each([
  ['{"name": "b", "type": "strng"}', /"strng" is not defined/, 'Order.b'],
  ['{"name": "b", "type": "int", "default": "0"}', /no value of int/, 'Order.b'],
  ['{"name": "b"}', /no "type"/, 'Order.b'],
  ['{"name": "b", "type": [null, "int"]}', /A type belongs here/, 'Order.b'],
  ['{"name": "b", "type": ["int", "int"]}', /twice/, 'Order.b'],
  ['{"name": "b", "type": {"type": "array"}}', /no "items"/, 'Order.b'],
  ['{"name": "b", "type": {"type": "fixed", "name": "F"}}', /"size"/, 'Order.b'],
  ['{"name": "b", "type": {"type": "enum", "name": "Order", "symbols": []}}', /defined twice/, 'Order.b'],
  ['{"name": "a", "type": "int"}', /"a" is listed twice/, 'Order'],
  ['{"name": "b-c", "type": "int"}', /not a name/, 'Order'],
  ['{"name": "b" "type": "int"}', /not JSON/, undefined],
])('names the line and field of %s', async (entry, message, name) => {
  const text = `/* Orders */\n{"type": "record", "name": "Order", "fields": [\n\t{"name": "a", "type": "int"},\n\t${entry}\n]}`;
  const error = await verdict(text, order()).catch((thrown) => thrown);
  expect(error).toMatchObject({ code: 'INVALID_SCHEMA', message: expect.stringMatching(message), where: { line: 4 } });
  expect(error.where.field).toBe(name);
});

test('refuses endless nesting', async () => {
  const text = `${'{"type": "array", "items": '.repeat(5000)}"int"${'}'.repeat(5000)}`;
  await expect(verdict(text, '"int"')).rejects.toMatchObject({ code: 'INVALID_SCHEMA' });
});

describe('from a savepoint', () => {
  const savepoint = join(ROOT, 'test/schema/fixtures/avro-state');
  const path = files({
    ...STATE,
    stricter: { ...STATE.order, fields: [field('total', 'int'), field('coupon', 'string')] },
    renamed: { ...STATE.order, name: 'Sale' },
    widerKey: { ...STATE.key, fields: [field('id', 'double')] },
  });
  const states = ({ comparisons }) => comparisons.map(({ writer }) => writer.replace(/.*#\w{32}/, '')).sort();

  test("finds every state with the reader's record, keyed or not", async () => {
    const report = await checkSchema(path('order'), savepoint);
    expect(report).toMatchObject({ compatible: true, findings: [] });
    expect(states(report)).toEqual(['/last-order', '/orders']);
    expect(states(await checkSchema(path('audit'), join(savepoint, '_metadata')))).toEqual(['/audit']);
  });

  test.each(['last-order', 'billing/last-order'])('picks #%s', async (state) => {
    const { comparisons } = await checkSchema(path('stricter'), `${savepoint}#${state}`);
    expect(comparisons.map(({ breaks }) => listed(breaks))).toEqual([['no-default Order.coupon']]);
  });

  test('lets a key stay as it is, and not evolve', async () => {
    expect((await checkSchema(path('key'), savepoint)).compatible).toBe(true);
    expect(listed((await checkSchema(path('widerKey'), savepoint)).comparisons[0].breaks)).toEqual([
      'key-changed Customer',
    ]);
  });

  test('serves as the reader too', async () => {
    expect((await checkSchema(`${savepoint}#orders`, path('stricter'))).compatible).toBe(true);
    await expect(checkSchema(savepoint, path('order'))).rejects.toMatchObject({ code: 'NO_MATCH' });
  });

  test('lists the states where it cannot tell which is meant', async () => {
    const listing = { code: 'NO_MATCH', remedy: expect.stringContaining('/audit (record shop.Audit)') };
    await expect(checkSchema(path('renamed'), savepoint)).rejects.toMatchObject(listing);
    await expect(checkSchema(path('order'), `${savepoint}#nothing`)).rejects.toMatchObject(listing);
    const { comparisons } = await checkSchema(path('renamed'), `${savepoint}#orders`);
    expect(listed(comparisons[0].breaks)).toEqual(['name-changed Sale']);
  });

  test('does not pass a snapshot without Avro state', async () => {
    await expect(checkSchema(path('order'), join(ROOT, 'snapshots/kafka-legacy'))).rejects.toMatchObject({
      code: 'NO_MATCH',
    });
  });
});
