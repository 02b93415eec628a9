#!/usr/bin/env node
// Starts the bundled CLI. Start-up is most of a usual run, so this is CommonJS and uses the build's V8 code cache.
const { existsSync, readFileSync } = require('node:fs');
const { join } = require('node:path');
const { Script } = require('node:vm');

const filename = join(__dirname, '../dist/cli.cjs');
if (!existsSync(filename)) {
  console.error(`psc-migrate is not built yet. Run npm run build in ${join(__dirname, '..')}`);
  process.exit(2);
}
// V8 ignores a cache that another Node release made.
const cachedData = existsSync(`${filename}.cache`) ? readFileSync(`${filename}.cache`) : undefined;
const script = new Script(readFileSync(filename, 'latin1'), { filename, cachedData });

/** These take milliseconds to load, and a usual run calls none of them. */
const DEFERRED = ['node:child_process', 'node:crypto', 'node:v8'];
const load = (name) => {
  if (name === 'node:process') return process;
  return DEFERRED.includes(name) ? new Proxy({}, { get: (_, key) => require(name)[key] }) : require(name);
};

script.runInThisContext()(load, (name) => import(name));
module.exports = script;
