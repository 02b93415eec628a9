import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { checkSchema } from '../../src/index.js';
import { ROOT } from '../support/cli.js';
import { files } from '../support/jobs.js';
import { listed } from './problems.js';

const proto = (body, name = 'p') =>
  `${/^(syntax|edition)/.test(body) ? '' : 'syntax = "proto3";\n'}${body}`.replace(';', `; package ${name};`);
const m = (fields, more = '') => `message M { ${fields} } ${more}`;
const m2 = (fields) => `syntax = "proto2"; ${m(fields)}`;
const colour = (values) => m('Colour c = 1;', `enum Colour { NONE = 0; ${values} }`);

const FLAT = 'int64 user_id = 1; string login = 2; bool is_connected = 3; string ip = 4;';
const DETAILS = `message UserDetails { ${FLAT} }`;
const OLD = m(`${FLAT} string from_page = 5;`);
const NESTED = m('reserved 1 to 4; string from_page = 5; UserDetails user_details = 6;', DETAILS);
const MIGRATOR = m(`${FLAT} string from_page = 5; UserDetails user_details = 6;`, DETAILS);
const USER = ['user_id', 'login', 'is_connected', 'ip'];

/**
 * Name, old, new, the breaks backward and forward, and why `buf breaking` at its WIRE level has the other verdict, if
 * it has. It is compared with the full mode, since it knows no direction.
 */
const CASES = [
  ['a field renamed', OLD, OLD.replace('from_page', 'referral'), [], []],
  ['a field added', m('int32 a = 1;'), m('int32 a = 1; string b = 2;'), [], []],
  ['a field deleted and reserved', m('int32 a = 1; string b = 2;'), m('int32 a = 1; reserved 2;'), [], []],
  ['a field deleted', m('int32 a = 1; string b = 2;'), m('int32 a = 1;'), [], [], 'no value is misread: a warning'],
  [
    'fields moved into a message',
    OLD,
    NESTED,
    USER.map((name) => `moved-field M.user_details.${name}`),
    USER.map((name) => `moved-field M.${name}`),
    'it does not see moves',
  ],
  ['the migrator after the old version', OLD, MIGRATOR, [], []],
  ['the nested version after the migrator', MIGRATOR, NESTED, [], []],
  [
    'a field moved into a message that was there',
    m('string ip = 1; D d = 2;', 'message D {}'),
    m('D d = 2;', 'message D { string ip = 1; }'),
    ['moved-field M.d.ip'],
    ['moved-field M.ip'],
  ],
  [
    "a message under a moved field's number",
    m('string ip = 1;'),
    m('D d = 1;', 'message D { string ip = 1; }'),
    ['number-reused M.d', 'moved-field M.d.ip'],
    ['moved-field M.ip', 'number-reused M.ip'],
  ],
  ['a number reused', m('string a = 1;'), m('int32 b = 1;'), ['number-reused M.b'], ['number-reused M.a']],
  [
    'a reserved number used',
    m('reserved 1 to 5;'),
    m('int32 b = 3;'),
    ['reserved-number M.b'],
    ['reserved-number M.b'],
  ],
  ['a reservation dropped', m('reserved 1 to 5;'), m('reserved 1 to 4;'), [], [], 'no value is misread: a warning'],
  ['a field renumbered', m('int32 a = 1;'), m('int32 a = 2;'), ['renumbered M.a'], ['renumbered M.a']],
  [
    'numbers swapped',
    m('int32 a = 1; int32 b = 2;'),
    m('int32 a = 2; int32 b = 1;'),
    ...Array(2).fill(['renumbered M.a', 'number-reused M.a', 'renumbered M.b', 'number-reused M.b']),
    'it takes a swap for two renames',
  ],
  ['int32 to int64', m('int32 a = 1;'), m('int64 a = 1;'), [], []],
  ['int32 to sint32', m('int32 a = 1;'), m('sint32 a = 1;'), ['type-changed M.a'], ['type-changed M.a']],
  ['fixed32 to sfixed32', m('fixed32 a = 1;'), m('sfixed32 a = 1;'), [], []],
  ['float to double', m('float a = 1;'), m('double a = 1;'), ['type-changed M.a'], ['type-changed M.a']],
  ['bytes to string', m('bytes a = 1;'), m('string a = 1;'), ['type-changed M.a'], []],
  ['string to bytes', m('string a = 1;'), m('bytes a = 1;'), [], ['type-changed M.a'], 'it looks backward only here'],
  ['a field made repeated', m('int32 a = 1;'), m('repeated int32 a = 1;'), [], ['no-longer-repeated M.a']],
  ['a field made optional', m('int32 a = 1;'), m('optional int32 a = 1;'), [], []],
  ['a field no longer packed', m('repeated int32 a = 1;'), m('repeated int32 a = 1 [packed = false];'), [], []],
  [
    "a map's value changed",
    m('map<string, int32> a = 1;'),
    m('map<string, string> a = 1;'),
    ['type-changed M.a[].value'],
    ['type-changed M.a[].value'],
  ],
  [
    'a message renamed',
    m('A a = 1;', 'message A { int32 n = 1; }'),
    m('B a = 1;', 'message B { int32 n = 1; }'),
    [],
    [],
    'it compares names, which are not on the wire',
  ],
  [
    'a change in a recursive message',
    m('M next = 1; int32 a = 2;'),
    m('M next = 1; string a = 2;'),
    ['type-changed M.a'],
    ['type-changed M.a'],
  ],
  ['a case added to a oneof', m('oneof o { int32 a = 1; }'), m('oneof o { int32 a = 1; int32 b = 2; }'), [], []],
  [
    'two fields moved into a oneof',
    m('int32 a = 1; int32 b = 2;'),
    m('oneof o { int32 a = 1; int32 b = 2; }'),
    ['oneof-conflict M.o'],
    [],
  ],
  [
    'a oneof split',
    m('oneof o { int32 a = 1; int32 b = 2; }'),
    m('oneof o { int32 a = 1; } oneof q { int32 b = 2; }'),
    [],
    ['oneof-conflict M.o'],
  ],
  [
    'one field moved into a oneof',
    m('int32 a = 1;'),
    m('oneof o { int32 a = 1; }'),
    [],
    [],
    'it refuses any change of oneof',
  ],
  ['a value renamed', colour('RED = 1;'), colour('CRIMSON = 1;'), [], []],
  ['a value deleted', colour('RED = 1;'), colour(''), ['missing-value M.c'], []],
  ['a value deleted and reserved', colour('RED = 1;'), colour('reserved 1;'), [], []],
  ['a value added', colour(''), colour('RED = 1;'), [], ['missing-value M.c'], 'it looks backward only here'],
  ['a value renumbered', colour('RED = 1;'), colour('RED = 2;'), ['renumbered M.c'], ['renumbered M.c']],
  [
    'a reserved value used',
    colour('reserved 1;'),
    colour('RED = 1;'),
    ['reserved-number M.c'],
    ['reserved-number M.c'],
  ],
  ['a required field added', m2(''), m2('required int32 a = 1;'), ['required-field M.a'], []],
  ['a field no longer required', m2('required int32 a = 1;'), m2('optional int32 a = 1;'), [], ['required-field M.a']],
  [
    'a default changed',
    m2('optional int32 a = 1 [default = 3];'),
    m2('optional int32 a = 1;'),
    ['default-changed M.a'],
    ['default-changed M.a'],
  ],
  [
    'a group made a message',
    m2('optional group G = 1 {}'),
    m2('message G {} optional G g = 1;'),
    ['type-changed M.g'],
    ['type-changed M.g'],
  ],
  [
    'proto2 to an edition',
    m2('required int32 a = 1;'),
    `edition = "2023"; ${m('int32 a = 1 [features.field_presence = LEGACY_REQUIRED];')}`,
    [],
    [],
    'it does not take LEGACY_REQUIRED for required',
  ],
];

const path = files({
  ...Object.fromEntries(['old', 'new'].map((side) => [`${side}/buf.yaml`, 'version: v2\nbreaking:\n  use: [WIRE]\n'])),
  ...Object.fromEntries(
    CASES.flatMap(([, old, next], index) => [
      [`old/${index}.proto`, proto(old, `p${index}`)],
      [`new/${index}.proto`, proto(next, `p${index}`)],
    ]),
  ),
});

function buf(cwd, ...args) {
  const env = { ...process.env, BUF_CACHE_DIR: path('cache') };
  const done = spawnSync(process.execPath, [join(ROOT, 'node_modules/@bufbuild/buf/bin/buf'), ...args], {
    cwd,
    env,
    encoding: 'utf8',
  });
  expect(done.stderr).toBe('');
  return done.stdout;
}

const full = async (reader, writer, options = {}) =>
  (await checkSchema(reader, writer, { mode: 'full', ...options })).comparisons.map(({ breaks }) => listed(breaks));

test.each(CASES.map((entry, index) => [entry[0], index, entry[3], entry[4]]))('%s', async (_, index, ...expected) => {
  expect(await full(path(`new/${index}.proto`), path(`old/${index}.proto`))).toEqual(expected);
});

test('buf has the same verdicts, except where a case says why not', () => {
  const reports = buf(path('new'), 'breaking', '--against', path('old'), '--error-format', 'json').trim().split('\n');
  const broken = new Set(reports.map((line) => JSON.parse(line).path));
  const disagreements = CASES.filter(
    ([, , , backward, forward], index) => broken.has(`${index}.proto`) !== backward.length + forward.length > 0,
  );
  expect(disagreements.map(([name]) => name)).toEqual(CASES.filter((entry) => entry[5]).map(([name]) => name));
});

test('descriptor sets have the verdicts of their sources', async () => {
  for (const side of ['old', 'new']) buf(path(side), 'build', '-o', path(`${side}.binpb`));
  for (const [index, [name, , , backward, forward]] of CASES.entries()) {
    expect(await full(path(`new.binpb#p${index}.M`), path(`old/${index}.proto`)), name).toEqual([backward, forward]);
    expect(await full(path(`new/${index}.proto`), path(`old.binpb#p${index}.M`)), name).toEqual([backward, forward]);
  }
});

test('an old reader is told of the migrator pattern, which passes', async () => {
  const at = files({ 'old.proto': proto(OLD), 'nested.proto': proto(NESTED), 'migrator.proto': proto(MIGRATOR) });
  const [{ breaks }] = (await checkSchema(at('old.proto'), at('nested.proto'))).comparisons;
  expect(listed(breaks)).toEqual(USER.map((name) => `moved-field M.${name}`));
  expect(breaks[0]).toMatchObject({
    message: expect.stringContaining('user_details.user_id'),
    remedy: expect.stringContaining('migrator pattern'),
  });
  expect((await checkSchema(at('old.proto'), at('migrator.proto'))).compatible).toBe(true);
});

test('warns of what may be meant', async () => {
  const at = files({
    'old.proto': proto(m('int64 a = 1; int32 b = 2; oneof o { int32 c = 3; int32 d = 4; } reserved 8, 9;')),
    'new.proto': proto(m('int32 a = 1; oneof o { int32 c = 3; } int32 e = 5; reserved 8;')),
  });
  expect(listed((await checkSchema(at('new.proto'), at('old.proto'))).comparisons[0].warnings)).toEqual([
    'type-narrowed M.a',
    'not-written M.e',
    'not-reserved M.b',
    'missing-case M.d',
    'reservation-dropped M',
  ]);
});

describe('files', () => {
  const main = proto(`
    import "shop/money.proto"; import "google/protobuf/timestamp.proto"; import "google/protobuf/descriptor.proto";
    import "google/type/date.proto"; import "options/absent.proto";
    extend google.protobuf.FieldOptions { string unit = 5000; }
    service Shop { rpc Buy(absent.Request) returns (M); }
    ${m('Money price = 1 [(unit) = "x"]; google.protobuf.Timestamp at = 2; google.type.Date day = 3;')}`);
  const at = files({
    'old/shop/main.proto': main,
    'old/shop/money.proto': proto('import "shop/main.proto"; message Money { int32 cents = 1; }'),
    'new/main.proto': main.replace('type.Date', 'type.LatLng'),
    'include/shop/money.proto': proto('message Money { string cents = 1; }'),
    'two.proto': proto('message A { int32 n = 1; } message B { int32 n = 1; }'),
    'other.proto': proto('message B { string n = 1; }'),
    'empty.proto': proto(''),
    'junk.binpb': Buffer.from([0xff, 0, 0x80, 1]),
  });

  test('finds imports above the file and in --proto-path, and needs only those with types', async () => {
    await expect(full(at('new/main.proto'), at('old/shop/main.proto'))).rejects.toMatchObject({
      code: 'INVALID_SCHEMA',
      message: expect.stringContaining('shop/money.proto'),
      where: { line: 7, field: 'p.M.price' },
    });
    expect((await full(at('new/main.proto'), at('old/shop/main.proto'), { protoPaths: [at('include')] }))[0]).toEqual([
      'type-changed M.day',
      'type-changed M.price.cents',
    ]);
  });

  test('pairs messages by name, or as they are picked', async () => {
    expect((await full(at('other.proto'), at('two.proto')))[0]).toEqual(['missing-message A', 'type-changed B.n']);
    expect((await full(at('other.proto#B'), at('two.proto')))[0]).toEqual(['type-changed B.n']);
    expect(await full(at('two.proto#A'), at('two.proto#p.B'))).toEqual([[], []]);
    await expect(full(at('two.proto#C'), at('two.proto'))).rejects.toMatchObject({ code: 'NO_MATCH' });
  });

  test.each(['empty.proto', 'junk.binpb'])('does not pass %s', async (name) => {
    await expect(full(at('two.proto'), at(name))).rejects.toMatchObject({ code: 'INVALID_SCHEMA' });
  });

  test.each([
    ['int32 b = 1;', /duplicate id/, 'b'],
    ['int32 b = 9;', /reserved/, 'b'],
    ['int32 b 2;', /illegal token '2'/, undefined],
    ['Strng b = 2;', /Strng is not defined/, 'M.b'],
  ])('names the line of %s', async (entry, message, field) => {
    const bad = files({
      'bad.proto': `syntax = "proto3";\nmessage M {\n  int32 a = 1; reserved 9;\n  ${entry}\n  int32 c = 3;\n}\n`,
    });
    const error = await full(bad('bad.proto'), at('two.proto')).catch((thrown) => thrown);
    expect(error).toMatchObject({
      code: 'INVALID_SCHEMA',
      message: expect.stringMatching(message),
      where: { line: 4 },
    });
    expect(error.where.field).toBe(field);
  });
});
