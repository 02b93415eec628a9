import { existsSync, mkdirSync, readdirSync, writeFileSync } from 'node:fs';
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

export function findingsOf({ findings }) {
  return findings.map(({ severity, code }) => `${severity} ${code}`);
}

/** Writes files into a new folder, and returns a function that gives their paths. Objects are written as JSON. */
export function files(contents) {
  const folder = scratch();
  for (const [name, content] of Object.entries(contents)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    const raw = typeof content === 'string' || content instanceof Uint8Array;
    writeFileSync(join(folder, name), raw ? content : JSON.stringify(content, null, 2));
  }
  return (name = '') => join(folder, name);
}

export function saved(content, name = 'file') {
  return files({ [name]: content })(name);
}
