// Runs a TypeScript entry point of the tests or benchmarks, which Node 20 cannot do by itself.
import { basename, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { buildSync } from 'esbuild';

const [entry] = process.argv.splice(2, 1);
// Two folders deep, like the modules that find the project's root from their own place.
const outfile = resolve('.cache/run', `${basename(entry, '.ts')}-${basename(resolve(entry, '..'))}.mjs`);
buildSync({ entryPoints: [entry], outfile, bundle: true, platform: 'node', format: 'esm', packages: 'external' });
await import(pathToFileURL(outfile).href);
