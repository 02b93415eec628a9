// KafkaSource, PscSource and their dynamic kinds: the readers' splits together with the enumerator's state.
import { attempt, type ByteReader } from '../binary/reader.js';
import { groupBy } from '../collections.js';
import { findRawList, rawElement, rawListMeta, readRawList } from '../flink/raw-list.js';
import {
  encodeCoordinator,
  insideHybrid,
  READER_STATE,
  type ReadVersioned,
  readCoordinator,
} from '../flink/source-state.js';
import { type Decoded, type Encoded, type Stored, unsafeState } from './codec.js';
import {
  DYNAMIC_SPLIT_VERSION,
  type Enumerators,
  readDynamicEnumerator,
  readDynamicSplit,
  writeDynamicEnumerator,
  writeDynamicSplit,
} from './dynamic.js';
import { readEnumerator, writeEnumerator } from './enumerator.js';
import type { Partition, Source } from './model.js';
import { PSC_VERSION, readSplit, writeSplit } from './split.js';

interface Layout {
  readonly kind: Source['kind'];
  readonly enumerator: ReadVersioned<Enumerators>;
  split(reader: ByteReader, version: number, subtask: number): Partition;
}

const LAYOUTS: readonly Layout[] = [
  {
    kind: 'source',
    enumerator: (reader, version) => ({
      streams: [],
      enumerators: [readEnumerator(reader, version)],
      dialect: { enumerator: version },
    }),
    split: (reader, version, subtask) => readSplit(reader, version, undefined, subtask),
  },
  { kind: 'dynamic-source', enumerator: readDynamicEnumerator, split: readDynamicSplit },
];

/** Every source uses this state name and small version numbers, so only both halves decoding whole make it Kafka's. */
export function decodeSource(stored: Stored): Decoded | undefined {
  const { backends, coordinator, budget } = stored;
  if (!coordinator && ![...backends.values()].some((backend) => findRawList(backend, READER_STATE))) return undefined;
  const halves = (layout: Layout, wrap: <T>(read: ReadVersioned<T>) => ReadVersioned<T>) => {
    const enumerator = coordinator && attempt(() => readCoordinator(coordinator, budget, wrap(layout.enumerator)));
    const lists = [...backends].map(([subtask, backend]) =>
      attempt(() =>
        readRawList(
          backend,
          READER_STATE,
          budget,
          wrap((reader, version) => layout.split(reader, version, subtask)),
        ),
      ),
    );
    const discovered = enumerator?.enumerator.enumerators.flatMap((one) => one.discovered) ?? [];
    const splits = lists.flatMap((list) => list ?? []);
    return {
      enumerator,
      discovered,
      splits,
      readersFit: lists.every(Boolean),
      evident: discovered.length + splits.length > 0,
    };
  };
  let partial: string | undefined;
  for (const layout of LAYOUTS) {
    const { enumerator, discovered, splits, readersFit, evident } = halves(layout, (read) => read);
    if (!enumerator || !readersFit) {
      if (evident)
        partial ??= enumerator
          ? "The enumerator is Kafka's, but a reader's splits are damaged or of an unknown version."
          : "The splits are Kafka's, but the enumerator is absent, damaged or of an unknown version.";
      continue;
    }
    const { streams, enumerators, dialect } = enumerator.enumerator;
    const psc4 = dialect.enumerator === PSC_VERSION;
    // A source that has discovered nothing cannot be told from another connector's, and has nothing to rewrite.
    if (!evident && !psc4 && streams.length === 0) continue;
    const uris = new Set([...discovered, ...splits].map(({ clusterUri }) => clusterUri !== undefined));
    if (uris.has(false) && (psc4 || uris.has(true)))
      throw unsafeState('The source mixes topic names and topic URIs.', READER_STATE);
    // Connector 5.0 may have fixed a partition's start before any reader got it.
    const waiting = discovered.flatMap(({ assigned, initial, ...name }) =>
      !assigned && initial && initial.next !== 'not-set' ? { ...name, ...initial } : [],
    );
    const connector: Source = {
      kind: layout.kind,
      client: psc4 || uris.has(true) ? 'psc' : 'kafka',
      partitions: [...splits, ...waiting],
      discovered,
      enumerators: enumerators.map(({ clusterId, discoveryFinished }) => ({ clusterId, discoveryFinished })),
      streams,
      dialect: { ...dialect, split: psc4 ? PSC_VERSION : 0 },
      framing: enumerator.framing,
    };
    return { connector, owned: [READER_STATE] };
  }
  if (partial) throw unsafeState(partial, READER_STATE);
  if (LAYOUTS.some((layout) => halves(layout, insideHybrid).evident))
    throw unsafeState('The Kafka source is inside a HybridSource, whose state is not rewritten.', READER_STATE);
  return undefined;
}

export function encodeSource({
  kind,
  partitions,
  discovered,
  enumerators,
  streams,
  dialect,
  framing,
}: Source): Encoded {
  const meta = rawListMeta(READER_STATE);
  const bySubtask = groupBy(partitions, ({ subtask }) => subtask);
  const byCluster = groupBy(discovered, ({ clusterId }) => clusterId);
  const filled = enumerators.map((one) => ({ ...one, discovered: byCluster.get(one.clusterId) ?? [] }));
  const element = (split: Partition): ReturnType<typeof rawElement> =>
    kind === 'source'
      ? rawElement(dialect.split, (writer) => writeSplit(writer, split))
      : rawElement(DYNAMIC_SPLIT_VERSION, (writer) => writeDynamicSplit(writer, split, dialect));
  return {
    states: (subtask) => [{ meta, elements: (bySubtask.get(subtask) ?? []).map(element) }],
    coordinator: encodeCoordinator(framing, dialect.dynamic ?? dialect.enumerator, (writer) => {
      if (kind === 'dynamic-source') writeDynamicEnumerator(writer, { streams, enumerators: filled, dialect });
      else for (const enumerator of filled) writeEnumerator(writer, dialect.enumerator, enumerator);
    }),
  };
}
