import { existsSync, readdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect } from 'vitest';
import { inspect, PscMigrateError } from '../../src/index.js';
import { scratch } from './cli.js';
import { writeSnapshot } from './snapshots.js';

/** A path where nothing is yet. */
export function fresh(name = 'out') {
  return join(scratch(), name);
}

export function built(operators, options = {}) {
  return writeSnapshot(fresh('input'), operators, options);
}

/** Runs a writing operation, and reads what it wrote afresh. */
export async function rewritten(operation, input, options = {}) {
  const output = fresh();
  const result = await operation(input, output, options);
  return { output, result, after: await inspect(output) };
}

export async function failure(promise) {
  const error = await promise.then(
    () => expect.unreachable('It succeeded.'),
    (thrown) => thrown,
  );
  if (!(error instanceof PscMigrateError)) throw error;
  expect(error.remedy).not.toBe('');
  return error;
}

/** The error of a writing operation, which must leave nothing behind. */
export async function refusal(operation, input, options = {}) {
  const output = fresh();
  const error = await failure(operation(input, output, options));
  expect(existsSync(output)).toBe(false);
  expect(readdirSync(dirname(output))).toEqual([]);
  return error;
}

export function codes({ findings }) {
  return findings.map(({ code }) => code);
}

/** A file with this content. */
export function saved(content) {
  const file = fresh('file');
  writeFileSync(file, content);
  return file;
}
