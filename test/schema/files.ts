import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { scratch } from '../support/cli.js';

/** Writes files into a new folder, and returns a function that gives their paths. Objects are written as JSON. */
export function files(contents) {
  const folder = scratch();
  for (const [name, content] of Object.entries(contents)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    const raw = typeof content === 'string' || Buffer.isBuffer(content);
    writeFileSync(join(folder, name), raw ? content : JSON.stringify(content, null, 2));
  }
  return (name = '') => join(folder, name);
}

export const listed = (problems) => problems.map(({ code, path }) => `${code} ${path}`);
