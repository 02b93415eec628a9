import { readFileSync } from 'node:fs';
import { openJob } from '../../src/connectors/job.js';
import { sample } from '../support/snapshots.js';

/** What the real broker held when the sample was taken. */
export const recorded = (name) => JSON.parse(readFileSync(`${sample(name)}.broker.json`, 'utf8'));

/** A sample's job, at checkpoint 1, with these connectors in place of its own. Their uids are the keys. */
export async function jobWith(connectors) {
  const { snapshot, operators } = await openJob(sample('kafka-modern'));
  return {
    snapshot,
    operators: Object.entries(connectors).map(([uid, connector]) => ({ ...operators[0], uid, connector })),
  };
}

/** Takes `topic:partition` to the next offset, or to the partition's other fields. */
export function consumer(offsets) {
  const partitions = Object.entries(offsets).map(([name, value]) => {
    const [topic, partition] = name.split(':');
    return { topic, partition: Number(partition), ...(typeof value === 'object' ? value : { next: value }) };
  });
  return { kind: 'consumer', client: 'kafka', partitions };
}

/** A sink with one subtask for each transaction, whose ids are `txn-<subtask>-1`. */
export function sink(count, { checkpointId = 1n, pooled = false, epoch = 0 } = {}) {
  const subtasks = Array.from({ length: count }, (_, subtask) => subtask);
  const rest = pooled ? Buffer.from('00000000000000010000000100000000', 'hex') : Buffer.alloc(0);
  return {
    kind: 'sink-committer',
    client: 'either',
    writers: subtasks.map((subtask) => ({ subtask, prefix: 'txn', rest })),
    groups: subtasks.map((subtask) => ({ subtask, checkpointId })),
    transactions: subtasks.map((group) => ({
      transactionalId: `txn-${group}-${checkpointId}`,
      producerId: BigInt(group),
      epoch,
      onRestore: 'commit',
      group,
    })),
  };
}

export const verdicts = (items) => items.map(({ verdict }) => verdict).sort();
