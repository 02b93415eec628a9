// Edits of which topics and partitions a reader has. Each changes readers and enumerator alike.
import { unique } from '../collections.js';
import { type JobOperator, label } from '../connectors/job.js';
import {
  isReader,
  isSource,
  mapPartitions,
  type Partition,
  partitionName,
  type Reader,
  type TopicPartition,
  unsafeState,
} from '../connectors/model.js';
import { isTopicName, parseClusterUri, parseTopicUri } from '../connectors/topic-uri.js';
import { PscMigrateError } from '../errors.js';
import { some } from '../words.js';
import type { Notes } from './notes.js';
import type { PartitionEdit, Scope } from './plan.js';
import { noMatch, operatorsNamed } from './select.js';
import { CLUSTER_URI_KEY, topicsOf } from './uris.js';

export type ReaderOperator = JobOperator & { readonly connector: Reader };
type Topic = Omit<TopicPartition, 'partition'>;
type Selector = Scope & { readonly topic?: string };

function usage(message: string, remedy: string): PscMigrateError {
  return new PscMigrateError('USAGE', message, remedy);
}

export function topicMatcher({ topic, clusterId }: Selector): (item: Topic) => boolean {
  const uri = topic === undefined ? undefined : parseTopicUri(topic);
  return (item) =>
    (topic === undefined || item.topic === (uri?.topic ?? topic)) &&
    (uri === undefined || item.clusterUri === uri.clusterUri) &&
    (clusterId === undefined || item.clusterId === clusterId);
}

export function readersIn(operators: readonly JobOperator[], { operator }: Scope): ReaderOperator[] {
  const scope = operator === undefined ? operators : operatorsNamed(operators, operator);
  return scope.filter((item): item is ReaderOperator => isReader(item.connector));
}

/** The readers that have the topic. There is at least one. */
export function readersOf(operators: readonly JobOperator[], selector: Selector): ReaderOperator[] {
  const readers = readersIn(operators, selector);
  const found = readers.filter(({ connector }) => topicsOf(connector).some(topicMatcher(selector)));
  if (found.length > 0) return found;
  const topics = readers.flatMap(({ connector }) => topicsOf(connector));
  const remedy = 'Name one that inspect lists.';
  const { topic, clusterId } = selector;
  if (clusterId !== undefined && !topics.some(topicMatcher({ clusterId })))
    throw noMatch(
      'cluster id',
      clusterId,
      topics.flatMap((item) => item.clusterId ?? []),
      remedy,
    );
  if (topic === undefined) throw noMatch('offsets in', selector.operator ?? 'any operator', [], remedy);
  throw noMatch(
    'topic',
    topic,
    topics.map((item) => (topic.includes(':') ? (item.clusterUri ?? '') : '') + item.topic),
    remedy,
  );
}

export function editTopic(
  operator: ReaderOperator,
  edit: Extract<PartitionEdit, { op: 'drop-topic' | 'rename-topic' | 'move-topic' }>,
  notes: Notes,
): Reader {
  const { connector } = operator;
  const matches = topicMatcher(edit);
  if (edit.op === 'drop-topic') {
    notes.change(operator, `topic ${edit.topic} dropped`);
    notes.inform(
      operator,
      'dropped-topic',
      `Take ${edit.topic} out of the job too, or it is discovered again and read from its start.`,
    );
    return mapTopics(connector, (item) => (matches(item) ? undefined : item));
  }
  if (edit.op === 'rename-topic' && !isTopicName(edit.to))
    throw usage(`"${edit.to}" is no topic name.`, 'Use letters, digits, ".", "_" and "-".');
  if (edit.op === 'move-topic' && connector.client === 'kafka')
    throw usage(
      "Kafka's state names no cluster, so there is nothing to move.",
      'Give migrate the cluster of each topic instead.',
    );
  const change = edit.op === 'rename-topic' ? { topic: edit.to } : { clusterUri: parseClusterUri(edit.to) };
  const edited = mapTopics(connector, (item) => (matches(item) ? { ...item, ...change } : item));
  if (topicsOf(edited).length < topicsOf(connector).length) {
    const message = `${edit.topic} would become a topic that the operator has offsets for already.`;
    throw new PscMigrateError('CONFLICTING_STATE', message, 'Drop one of the two first.');
  }
  notes.change(operator, `topic ${edit.topic} ${edit.op === 'rename-topic' ? 'renamed' : 'moved'} to ${edit.to}`);
  notes.warn(
    operator,
    'offsets-kept',
    `${edit.topic} keeps its offsets, which is right only if ${edit.to} has the same records at the same offsets.`,
  );
  return edited;
}

/** A dynamic source lists its topics once more, by stream and cluster. */
function mapTopics(reader: Reader, change: <T extends Topic>(item: T) => T | undefined): Reader {
  const mapped = mapPartitions(reader, change);
  if (mapped.kind !== 'dynamic-source') return mapped;
  const streams = mapped.streams.flatMap(({ id, clusters: old }) => {
    const clusters = old.flatMap((cluster) => {
      const clusterUri = cluster.properties?.get(CLUSTER_URI_KEY);
      const topics = cluster.topics.flatMap((topic) => change({ topic, clusterId: cluster.id, clusterUri }) ?? []);
      const moved = topics.find((item) => item.clusterUri !== clusterUri)?.clusterUri;
      const properties = moved ? new Map(cluster.properties).set(CLUSTER_URI_KEY, moved) : cluster.properties;
      return topics.length > 0 ? { ...cluster, topics: topics.map(({ topic }) => topic), properties } : [];
    });
    return clusters.length > 0 ? { id, clusters } : [];
  });
  const ids = new Set(topicsOf({ ...mapped, streams }).map(({ clusterId }) => clusterId));
  return { ...mapped, streams, enumerators: mapped.enumerators.filter(({ clusterId }) => ids.has(clusterId)) };
}

/** The readers that get a new partition: those of its topic, or for a new topic the only one. */
export function readersToExtend(operators: readonly JobOperator[], selector: Selector): ReaderOperator[] {
  const readers = readersIn(operators, selector);
  const known = readers.some(({ connector }) => topicsOf(connector).some(topicMatcher(selector)));
  // A new topic needs its operator named, so that a slip in the name of a known one is caught.
  if (!known && selector.operator !== undefined && readers.length > 0) return readers;
  return readersOf(operators, selector);
}

/** Completes a topic's name with the cluster that the reader has it on. */
export function placeTopic(operator: ReaderOperator, { topic: text, clusterId }: Selector & { topic: string }): Topic {
  const { connector } = operator;
  const uri = parseTopicUri(text);
  const topic = uri?.topic ?? text;
  if (!isTopicName(topic)) throw usage(`"${text}" is no topic name.`, 'Use letters, digits, ".", "_" and "-".');
  const all = topicsOf(connector);
  const dynamic = connector.kind === 'dynamic-source';
  const selector = { topic: connector.client === 'psc' ? text : topic, clusterId: dynamic ? clusterId : undefined };
  const [known, second] = all.filter(topicMatcher(selector));
  if (known && !second) return known;
  if (dynamic && !known)
    throw unsafeState(
      `${topic} is in none of the dynamic source's streams.`,
      undefined,
      "Add it to the job's metadata service, which makes the source discover it.",
    );
  const uris = unique(all.map(({ clusterUri }) => clusterUri ?? ''));
  if (!second && connector.client === 'kafka') return { topic };
  if (!second && (uri || uris.length === 1)) return { topic, clusterUri: uri?.clusterUri ?? uris[0] };
  throw usage(
    `${label(operator)} may have ${topic} on any of ${some(dynamic ? unique(all.map((item) => item.clusterId ?? '')) : uris)}.`,
    'Give the topic as a URI, or its cluster id.',
  );
}

/** Gives every partition that has no reader to one, and tells the enumerator. */
export function assignPartitions(operator: JobOperator): JobOperator {
  const { connector } = operator;
  return isReader(connector) ? { ...operator, connector: assigned({ ...operator, connector }) } : operator;
}

function assigned({ stored, connector }: ReaderOperator): Reader {
  const waiting = connector.partitions.filter(({ subtask }) => subtask === undefined);
  if (waiting.length === 0) return connector;
  const running = stored.subtasks.filter(({ finished }) => !finished).map(({ index }) => index);
  if (running.length === 0) throw unsafeState('The operator has no running subtask to take a partition.');
  let turn = connector.partitions.length - waiting.length;
  const partitions = connector.partitions.map(
    (item): Partition => (item.subtask === undefined ? { ...item, subtask: running[turn++ % running.length] } : item),
  );
  if (!isSource(connector)) return { ...connector, partitions };
  const names = new Set(waiting.map(partitionName));
  const added = waiting.map(({ next, stop, subtask: _, ...name }) => ({
    ...name,
    assigned: true,
    initial: { next, stop },
  }));
  const lacking = unique(waiting.map(({ clusterId }) => clusterId)).filter(
    (id) => !connector.enumerators.some(({ clusterId }) => clusterId === id),
  );
  return {
    ...connector,
    partitions,
    discovered: [...connector.discovered.filter((item) => !names.has(partitionName(item))), ...added],
    enumerators: [...connector.enumerators, ...lacking.map((clusterId) => ({ clusterId, discoveryFinished: true }))],
  };
}
