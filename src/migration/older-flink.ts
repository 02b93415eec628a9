// Frames state anew where the target's Flink is older than the one that wrote it. What the state holds stays the same.
import type { Job, JobOperator, Operators } from '../connectors/job.js';
import { locate } from '../errors.js';
import { readBackends } from '../flink/backends.js';
import { sharesSnappyStream } from '../flink/compression.js';
import { CONCURRENT_READS } from '../flink/state-files.js';
import { mapConcurrently } from '../storage/concurrency.js';
import { changeText } from './convert-job.js';
import type { Notes } from './notes.js';
import type { Plan } from './plan.js';
import { isNamed } from './select.js';
import type { Target } from './targets.js';

export async function frameForOlderFlink(
  { snapshot, operators }: Job,
  targets: readonly Target[],
  { only = [] }: Plan,
  notes: Notes,
): Promise<Operators> {
  const [target] = targets.toSorted((a, b) => a.flink - b.flink);
  if (!target || target.flink >= 120) return operators;
  // Whatever is rewritten gets a Snappy framing that every Flink reads.
  const compressed = await mapConcurrently(
    operators,
    CONCURRENT_READS,
    async ({ rewritten, stored }) => target.flink < 119 && !rewritten && sharesSnappyStream(snapshot, stored),
  );
  const framed: JobOperator[] = [];
  for (const [index, operator] of operators.entries()) {
    const { connector, stored } = operator;
    const sink =
      connector?.client === 'either' && typeof connector.framing === 'number' && connector.framing > 0
        ? connector
        : undefined;
    const cause = sink ? "Flink 1.20 or later wrote the committer's state" : 'Flink 1.19 or later compressed the state';
    if (!sink && !compressed[index]) framed.push(operator);
    else if (only.length > 0 && !only.some((name) => isNamed(operator, name))) {
      notes.warn(
        operator,
        'older-flink',
        `${cause}, and ${target.name}'s older Flink cannot read it. To have it framed anew, name it with --only too.`,
      );
      framed.push(operator);
    } else {
      notes.inform(operator, 'older-flink', `${cause}, and it is framed anew for ${target.name}'s older Flink.`);
      if (!operator.rewritten) notes.change(operator, sink ? changeText(sink, sink) : 'compressed state framed anew');
      const backends =
        operator.backends ??
        (await readBackends(snapshot, stored).catch((error: unknown) => {
          throw locate(error, { operator: stored.id });
        }));
      framed.push({ ...operator, backends, connector: sink ? { ...sink, framing: 0 } : connector, rewritten: true });
    }
  }
  return framed;
}
