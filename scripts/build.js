import { execSync } from 'node:child_process';
import { rmSync } from 'node:fs';
import { bundleCli } from './bundle.js';

rmSync('dist', { recursive: true, force: true });
execSync('tsc', { stdio: 'inherit' });
bundleCli('dist/cli.cjs');
