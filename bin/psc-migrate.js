#!/usr/bin/env node
// CommonJS, because starting Node's module loader for ESM takes longer than a usual migration.
require('../dist/cli.cjs');
