import { randomBytes } from 'node:crypto';
import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import { operatorId } from '../src/flink/operator-id.js';
import { openSnapshot } from '../src/flink/snapshot.js';
import {
  committer,
  consumer,
  keyed,
  operator,
  partitions,
  producer,
  sample,
  sinkWriter,
  source,
  writeSnapshot,
} from '../test/support/snapshots.js';

const MIB = 1024 * 1024;
const FILE_MIB = 64;

/** The usual savepoint, with its keyed state replaced by files of 64 MiB. Nothing reads what is in them. */
export async function large(folder, mebibytes) {
  const { operators } = (await openSnapshot(sample('kafka-legacy'))).metadata;
  const parallelism = mebibytes / FILE_MIB;
  const bulk = operator('count', [], {
    parallelism,
    subtask: (index) => keyed({ kind: 'relative', path: `keyed-${index}`, size: FILE_MIB * MIB }),
  });
  writeSnapshot(
    folder,
    operators.map((item) => (item.id === operatorId('count') ? bulk : item)),
  );
  const content = randomBytes(FILE_MIB * MIB);
  for (let index = 0; index < parallelism; index++) appendFileSync(join(folder, `keyed-${index}`), content);
  return folder;
}

/** 50 operators that all have state in every subtask, with 50 partitions for each unit of parallelism. */
export function wide(folder, parallelism) {
  const settings = { parallelism };
  const offsets = (topic) =>
    partitions(
      Object.fromEntries(Array.from({ length: 5 * parallelism }, (_, index) => [`${topic}:${index}`, 1e9 + index])),
      parallelism,
    );
  const commits = (prefix) => Array.from({ length: parallelism }, (_, index) => [`${prefix}-${index}-1`, index, 0]);
  const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));
  return writeSnapshot(folder, [
    ...times(5, (index) => operator(`consumer-${index}`, consumer(offsets(`old-${index}`)), settings)),
    ...times(5, (index) => operator(`source-${index}`, source(offsets(`new-${index}`)), settings)),
    ...times(4, (index) => operator(`producer-${index}`, producer(commits(`p${index}`), settings), settings)),
    ...times(3, (index) => operator(`sink-${index}`, sinkWriter(`s${index}`, parallelism), settings)),
    ...times(3, (index) =>
      operator(`Sink Committer: sink-${index}`, committer(commits(`s${index}`), settings), settings),
    ),
    ...times(30, (index) =>
      operator(`keyed-${index}`, [], {
        parallelism,
        subtask: () => keyed({ kind: 'inline', name: 'keyed', data: Buffer.alloc(200, index) }),
      }),
    ),
  ]);
}
