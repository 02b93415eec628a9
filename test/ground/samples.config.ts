import { defineConfig } from 'vitest/config';

export default defineConfig({ test: { include: ['test/ground/samples.ts'], testTimeout: 600_000 } });
