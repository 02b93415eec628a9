import { expect, it } from 'vitest';
import { scratch } from '../support/cli.js';
import { prepareCases } from './cases.js';

it("ends the fuzzer's first cases in success or a typed error, and reaches both", async () => {
  const run = prepareCases(scratch());
  const outcomes = new Set();
  for (let number = 0; number < 1000; number++) for (const outcome of await run(number)) outcomes.add(outcome);
  expect([...outcomes]).toEqual(expect.arrayContaining(['success', 'DAMAGED', 'UNSAFE_STATE', 'INVALID_FILE']));
});
