import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { buildSync } from 'esbuild';

const root = fileURLToPath(new URL('..', import.meta.url));
const { version, dependencies } = JSON.parse(readFileSync(`${root}package.json`, 'utf8'));

/** Bundles the CLI into one file. Only what every command needs is inlined; other packages load on demand. */
export function bundleCli(outfile) {
  buildSync({
    absWorkingDir: root,
    entryPoints: ['src/cli/main.ts'],
    outfile,
    bundle: true,
    platform: 'node',
    target: 'node20',
    format: 'cjs',
    external: Object.keys(dependencies).filter(
      (name) => !['commander', 'murmur-hash', 'fastest-levenshtein'].includes(name),
    ),
    define: { PACKAGE_VERSION: JSON.stringify(version) },
    logLevel: 'warning',
  });
}
