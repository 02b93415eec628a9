// "Schema Resolution" in Avro's specification.
import { unique } from '../collections.js';
import { some } from '../words.js';
import {
  type AvroEnum,
  type AvroField,
  type AvroNamed,
  type AvroRecord,
  type AvroType,
  describe,
  isValue,
} from './avro-schema.js';
import type { Verdict } from './model.js';
import { Problems, shortName } from './problems.js';

/** What each type may also be read as. */
const PROMOTIONS: Partial<Record<AvroType['kind'], readonly AvroType['kind'][]>> = {
  int: ['long', 'float', 'double'],
  long: ['float', 'double'],
  float: ['double'],
  string: ['bytes'],
  bytes: ['string'],
};

export function resolveAvro(reader: AvroType, writer: AvroType): Verdict {
  const problems = new Problems();
  resolve(problems, reader, writer, rootPath(reader));
  return problems.verdict();
}

export function rootPath(type: AvroType): string {
  return 'name' in type ? shortName(type.name) : type.kind;
}

export function namesMatch(reader: AvroType, writer: AvroType): boolean {
  return (
    'name' in reader &&
    'name' in writer &&
    (shortName(reader.name) === shortName(writer.name) || reader.aliases.includes(writer.name))
  );
}

function resolve(problems: Problems, reader: AvroType, writer: AvroType, path: string): void {
  if (writer.kind === 'union') {
    for (const branch of writer.branches) resolve(problems, reader, branch, path);
    return;
  }
  const match = reader.kind === 'union' ? branchFor(reader.branches, writer) : reader;
  if (!match || (match.kind !== writer.kind && !isPromotion(match, writer))) {
    problems.break(
      reader.kind === 'union' ? 'missing-branch' : 'type-changed',
      path,
      `The writer may write ${describe(writer)}, which cannot be read as ${describe(reader)}.`,
      `Make the reader's type ${reader.kind === 'union' ? '' : `${describe(writer)}, or `}a union with ${describe(writer)} in it.`,
    );
  } else if ('element' in match && 'element' in writer) {
    resolve(problems, match.element, writer.element, path + (match.kind === 'array' ? '[]' : '{}'));
  } else if ('name' in match && 'name' in writer) {
    problems.once(match, writer, () => resolveNamed(problems, match, writer, path));
  } else compareLogical(problems, match, writer, path);
}

function isPromotion(reader: AvroType, writer: AvroType): boolean {
  return PROMOTIONS[writer.kind]?.includes(reader.kind) ?? false;
}

/** A branch of the writer's own type goes before one that it is promoted to. */
function branchFor(branches: readonly AvroType[], writer: AvroType): AvroType | undefined {
  const alike = branches.filter(({ kind }) => kind === writer.kind);
  if (!('name' in writer)) return alike[0] ?? branches.find((branch) => isPromotion(branch, writer));
  return (
    alike.find((branch) => 'name' in branch && branch.name === writer.name) ??
    alike.find((branch) => namesMatch(branch, writer))
  );
}

function resolveNamed(problems: Problems, reader: AvroNamed, writer: AvroNamed, path: string): void {
  if (!namesMatch(reader, writer)) {
    problems.break(
      'name-changed',
      path,
      `The reader's ${describe(reader)} is the writer's ${describe(writer)}.`,
      `Add "aliases": ["${writer.name}"] to the reader's ${reader.kind}.`,
    );
  }
  if (reader.kind === 'record' && writer.kind === 'record') resolveRecord(problems, reader, writer, path);
  else if (reader.kind === 'enum' && writer.kind === 'enum') resolveEnum(problems, reader, writer, path);
  else if (reader.kind === 'fixed' && writer.kind === 'fixed' && reader.size !== writer.size) {
    const message = `The reader expects ${reader.size} bytes, and the writer writes ${writer.size}.`;
    problems.break('size-changed', path, message, `Keep the size ${writer.size}, and use a new field for the other.`);
  } else compareLogical(problems, reader, writer, path);
}

function resolveRecord(problems: Problems, reader: AvroRecord, writer: AvroRecord, path: string): void {
  const written = new Map(writer.fields.map((field) => [field.name, field]));
  const read = new Set(reader.fields.flatMap(({ name, aliases }) => [name, ...aliases]));
  const skipped = writer.fields.filter(({ name }) => !read.has(name));
  for (const field of reader.fields) {
    const here = `${path}.${field.name}`;
    const sources = unique([field.name, ...field.aliases]).flatMap((name) => written.get(name) ?? []);
    if (sources.length > 1) {
      const message = `The field's name and aliases match several of the writer's: ${some(sources.map(({ name }) => name))}.`;
      problems.break('ambiguous-alias', here, message, 'Remove the alias.');
    } else if (sources[0]) resolve(problems, field.type, sources[0].type, here);
    else reportUnwritten(problems, field, skipped, here);
  }
}

function reportUnwritten(problems: Problems, field: AvroField, skipped: readonly AvroField[], path: string): void {
  const former = skipped.find(({ type }) => describe(type) === describe(field.type));
  const alias = former ? `If it is the writer's ${former.name} renamed, add "aliases": ["${former.name}"].` : '';
  if (field.default === undefined || !isValue(field.type, field.default)) {
    const lack = field.default === undefined ? 'no default' : 'a default that is not of its type';
    const message = `The writer has no such field, and the reader has ${lack}.`;
    problems.break('no-default', path, message, `Give the reader's field a default. ${alias}`.trimEnd());
  } else if (former) {
    problems.warn('possible-rename', path, `The reader always sees the default, and skips ${former.name}.`, alias);
  }
}

function resolveEnum(problems: Problems, reader: AvroEnum, writer: AvroEnum, path: string): void {
  const known = new Set(reader.symbols);
  const missing = writer.symbols.filter((symbol) => !known.has(symbol)).join(', ');
  if (missing === '') return;
  const message = `The writer may write ${missing}, which the reader's ${describe(reader)} lacks.`;
  if (reader.default === undefined) {
    problems.break('missing-symbol', path, message, 'Add what is missing to the reader, or give its enum a "default".');
  } else {
    const remedy = 'Add what is missing to the reader, if it must tell the values apart.';
    problems.warn('symbol-defaulted', path, `${message} It sees ${reader.default}.`, remedy);
  }
}

/** Resolution passes over logical types, except that two decimals must agree. */
function compareLogical(problems: Problems, reader: AvroType, writer: AvroType, path: string): void {
  if (reader.logical === writer.logical) return;
  const [read, written] = [reader, writer].map(({ logical, kind }) => logical ?? `plain ${kind}`);
  const message = `The writer's ${written} is taken for ${read}, with no conversion.`;
  const remedy = `Keep ${written} in the reader, and convert in the job.`;
  if ([reader, writer].every(({ logical }) => logical?.startsWith('decimal('))) {
    problems.break('decimal-changed', path, message, remedy);
  } else problems.warn('logical-type-changed', path, message, remedy);
}
