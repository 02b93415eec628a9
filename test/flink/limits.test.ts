import { truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { encode } from '../../src/binary/writer.js';
import { operatorId } from '../../src/flink/operator-id.js';
import { cli, scratch } from '../support/cli.js';

const MANY = 2 ** 31 - 1;
const head = (writer, version = 3) => writer.int(0x4960672d).int(version).long(1n).int(0);
const operatorHead = (writer, uid = 'a') =>
  writer
    .bytes(Buffer.from(operatorId(uid), 'hex'))
    .int(32_768)
    .int(32_768)
    .byte(0);
const subtaskHead = (writer) => operatorHead(head(writer).int(1)).int(1).int(0);

function repeat(writer, count, write) {
  for (let index = 0; index < count; index++) write(index);
  return writer;
}

it.each([
  ['a count beyond the file', 'DAMAGED', (writer) => head(writer).int(MANY)],
  [
    'a length beyond the file',
    'DAMAGED',
    (writer) => subtaskHead(writer).int(1).byte(4).int(0).byte(1).utf('x').int(MANY),
  ],
  [
    'an impossible parallelism',
    'DAMAGED',
    (writer) => head(writer).int(1).bytes(Buffer.alloc(16)).int(MANY).int(1).byte(0).int(0),
  ],
  ['too many operators', 'LIMIT_EXCEEDED', (writer) => head(writer).int(200_000).bytes(Buffer.alloc(200_000))],
  [
    'too many subtasks',
    'LIMIT_EXCEEDED',
    (writer) => operatorHead(head(writer).int(1)).int(40_000).bytes(Buffer.alloc(40_000)),
  ],
  [
    'handles nested too deep',
    'LIMIT_EXCEEDED',
    (writer) => repeat(subtaskHead(writer).int(0).int(0), 100_000, () => writer.byte(3).int(0).int(0)),
  ],
  [
    'Java objects nested too deep',
    'LIMIT_EXCEEDED',
    (writer) =>
      repeat(
        head(writer, 4)
          .int(0)
          .short(0xaced - 0x10000)
          .short(5)
          .byte(0x73),
        100_000,
        () => writer.byte(0x72).utf('a').long(0n).byte(2).short(0).byte(0x78),
      ),
  ],
  [
    'more entries than the heap holds',
    'LIMIT_EXCEEDED',
    (writer) =>
      repeat(head(writer).int(60), 60, (uid) =>
        repeat(operatorHead(writer, String(uid)).int(32_768), 32_768, (index) => writer.int(-index - 1)),
      ),
  ],
  ['metadata of 2 GiB', 'LIMIT_EXCEEDED', head, 2 * 1024 ** 3],
])('refuses %s under a heap of 128 MB', async (_, code, write, size = undefined) => {
  const file = join(scratch(), '_metadata');
  writeFileSync(file, encode(write));
  if (size) truncateSync(file, size);
  const result = await cli(['inspect', file, '--json'], { nodeArgs: ['--max-old-space-size=128'] });
  expect([result.code, result.json.error.code]).toEqual([1, code]);
});
