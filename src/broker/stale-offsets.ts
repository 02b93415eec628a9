// Stopping with a savepoint cancels a legacy consumer first, and FlinkKafkaConsumerBase.snapshotState then leaves its
// state as the last checkpoint or the restore had it, while the sinks commit all that it has read since.
import { walkJavaStream } from '../binary/java-serialization.js';
import { ByteReader } from '../binary/reader.js';
import { unique } from '../collections.js';
import { type Job, label } from '../connectors/job.js';
import { partitionName } from '../connectors/model.js';
import type { Finding } from '../errors.js';
import { plural } from '../words.js';
import type { CheckedPartition } from './model.js';

/** SavepointType.PostCheckpointAction. */
const STOPPING = ['SUSPEND', 'TERMINATE'];

export function staleOffsetFindings({ operators, snapshot }: Job, partitions: readonly CheckedPartition[]): Finding[] {
  const { properties } = snapshot.metadata;
  const stopped =
    properties !== undefined &&
    walkJavaStream(new ByteReader(properties, snapshot.budget)).strings.some((text) => STOPPING.includes(text));
  return operators.flatMap((operator): Finding | [] => {
    const { connector } = operator;
    if (connector?.kind !== 'consumer') return [];
    // Older metadata does not say how it was taken, but a list left from a restore holds each partition once a subtask.
    const restored = unique(connector.partitions.map(partitionName)).length < connector.partitions.length;
    const lag = partitions
      .filter((partition) => partition.operator === label(operator))
      .reduce((sum, partition) => sum + BigInt(partition.lag ?? 0), 0n);
    if (!(stopped || restored) || lag === 0n) return [];
    const message =
      'A legacy consumer that is stopped with a savepoint keeps the offsets of its last checkpoint or restore. ' +
      `Whatever it had read of the ${plural(lag, 'offset')} after them is read and written again.`;
    return { severity: 'warning', code: 'stale-offsets', message, operator: label(operator) };
  });
}
