import { expect, it } from 'vitest';
import { inspect, migrate, upgrade } from '../../src/index.js';
import { built, findingsOf, refusal, rewritten } from '../support/jobs.js';
import { consumer, operator, ownState, partitions, URI } from '../support/snapshots.js';
import { base, composite, keyedOperator, valueState } from './build.js';

const KRYO = {
  kind: 'kryo',
  className: 'org.apache.flink.KryoSerializerSnapshot',
  version: 2,
  type: 'a.B',
  maps: [[], [], []],
};
const SCALA = {
  ...composite('', [base('Int')]),
  className: 'org.apache.flink.api.scala.typeutils.ScalaOptionSerializerSnapshot',
};
const source = operator('source', consumer(partitions({ 'orders:0': 5n })));
const about = ({ findings }, wanted) => findings.filter(({ code }) => code === wanted);

it('warns before Flink 2 of Kryo and Scala, and not of what is converted or dropped', async () => {
  const states = [
    valueState('kryo', composite('List', [KRYO])),
    valueState('scala', SCALA),
    valueState('plain', base('Int')),
  ];
  const operators = [source, keyedOperator('a', states, [])];
  const warnings = async (options) =>
    about((await rewritten(upgrade, built(operators), options)).result, 'not-for-flink-2');
  expect(await warnings({ connector: '4.0' })).toMatchObject([
    { severity: 'warning', message: expect.stringMatching(/^The state kryo uses Kryo for a\.B/) },
    { severity: 'warning', message: expect.stringMatching(/^The state scala uses the Scala API/) },
  ]);
  expect(
    await warnings({ connector: '4.0', edits: [{ op: 'drop-state', operator: 'a', state: 'kryo' }] }),
  ).toHaveLength(1);
  expect(await warnings({ connector: '3.4' })).toEqual([]);
  expect(findingsOf(await inspect(built(operators)))).toEqual(['info not-for-flink-2', 'info not-for-flink-2']);
  expect(findingsOf(await inspect(built(operators, { version: 5 })))).toEqual([]);
});

it("says that Beam's KafkaIO is not migrated, and nothing of its other sources", async () => {
  const beam = (name) =>
    operator(name, [], { states: [ownState('_default_', [`..org.apache.beam.sdk.io.${name}.Source..`])] });
  const input = built([source, beam('kafka'), beam('kinesis')]);
  const { result, after } = await rewritten(migrate, input, { clusterUri: URI, uids: ['kafka'] });
  expect(about(result, 'beam-kafka-io')).toMatchObject([{ severity: 'warning', operator: 'kafka' }]);
  expect(about(after, 'beam-kafka-io')).toHaveLength(1);
  expect(await refusal(migrate, built([beam('kafka')]), { clusterUri: URI })).toMatchObject({
    code: 'NO_KAFKA_STATE',
    message: expect.stringContaining("Beam's KafkaIO"),
  });
});
