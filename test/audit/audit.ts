// npm run audit:verdicts -- [--from <seed>] [--cases <count>] [--seeds <seed>,...] [--kafka <release>]
// Holds the verdicts on drawn cutovers against what a read_committed reader counts.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { startFlow } from '../ground/flow.js';
import { startKafka } from '../ground/kafka.js';
import { cannotBeSettled, draw, rightlyEnded } from './draw.js';
import { play } from './play.js';

const text = (fallback?: string) => ({ type: 'string', default: fallback }) as const;
const { values } = parseArgs({ options: { from: text('1'), cases: text('100'), seeds: text(), kafka: text('3.9.1') } });
const seeds =
  values.seeds?.split(',').map(Number) ??
  Array.from({ length: Number(values.cases) }, (_, index) => Number(values.from) + index);
/** Cases with the same JVMs follow one another, so that few are alive at a time. */
const kind = ({ api, flink }) => `${flink} ${api}`;
const cases = seeds
  .map((seed) => ({ seed, drawn: draw(seed) }))
  .sort((a, b) => kind(a.drawn).localeCompare(kind(b.drawn)));

const folder = mkdtempSync(join(tmpdir(), 'psc-migrate-audit-'));
const kafka = await startKafka({ version: values.kafka });
const jvms = new Map();
const counts = {
  cases: 0,
  withPsc: 0,
  harmful: 0,
  wrongSafe: 0,
  rightlyEnded: 0,
  falseAlarms: 0,
  unsettled: 0,
  notPlayed: 0,
};
try {
  for (const { seed, drawn } of cases) {
    const started = Date.now();
    let played = await attempt(`seed${seed}-`, drawn);
    for (let again = 0; again < 2 && flinkLostTheStop(drawn, played); again++) {
      console.log(`${seed}: Flink's own stop failed, so the case is played again`);
      played = await attempt(`seed${seed}-again${again}-`, drawn);
    }
    console.log(
      `${seed}: ${Object.values(drawn).join(' ')} (${Math.round((Date.now() - started) / 1000)} s)\n    ${judge(drawn, played)}`,
    );
    for (const [key, jvm] of [...jvms].slice(0, -4)) if (jvms.delete(key)) await jvm.kill();
  }
} finally {
  await Promise.all([kafka.stop(), ...[...jvms.values()].map((jvm) => jvm.kill())]);
  rmSync(folder, { recursive: true, force: true });
}
console.log(counts);
process.exitCode = counts.wrongSafe + counts.notPlayed > 0 || counts.falseAlarms * 20 > counts.rightlyEnded ? 1 : 0;

async function attempt(prefix, drawn) {
  const flow = await startFlow(kafka, folder, prefix);
  const played = await Promise.race([play(drawn, flow, kafka, jvms), overdue()]).catch((error) => ({ error }));
  await flow.close();
  for (const { transactionalId } of await flow.transactions('Ongoing')) await kafka.fence(transactionalId);
  return played;
}

/** On Flink 1.15 even a busy legacy consumer sometimes fails its stop, which leaves no savepoint to judge. */
function flinkLostTheStop({ flink, api }, { error }) {
  return (
    flink === '1.15.4' &&
    api === 'legacy' &&
    /failed in \w+: .*CheckpointException: Task has failed/.test(error?.message)
  );
}

/** A job's own Kafka client can hang, which must not hold up the other cases. */
async function overdue() {
  await sleep(300_000, undefined, { ref: false });
  throw new Error('The case has not ended in five minutes.');
}

function judge(drawn, { error, verdicts, harm, failure = '' }) {
  if (error) {
    counts.notPlayed++;
    return `NOT PLAYED: ${error.message.slice(0, 600)}`;
  }
  const harms = Object.entries(harm).filter(([, count]) => count > 0);
  const all = [verdicts.check, verdicts.rewrite];
  const codes = [
    ...new Set(
      all.flatMap(({ findings }) => findings.filter(({ severity }) => severity !== 'info').map(({ code }) => code)),
    ),
  ];
  const alarms = harms.length === 0 && rightlyEnded(drawn) ? codes : [];
  const marks = {
    cases: true,
    withPsc: drawn.client === 'psc' || drawn.to === 'psc',
    harmful: harms.length > 0,
    wrongSafe: harms.length > 0 && all.some(({ verdict }) => verdict === 'safe'),
    rightlyEnded: rightlyEnded(drawn),
    falseAlarms: alarms.some((code) => !cannotBeSettled(drawn, code)),
    unsettled: alarms.length > 0 && alarms.every((code) => cannotBeSettled(drawn, code)),
  };
  for (const [name, holds] of Object.entries(marks)) counts[name] += Number(holds);
  const mark = marks.wrongSafe ? 'WRONG SAFE: ' : marks.falseAlarms ? 'FALSE ALARM: ' : '';
  const outcome = harms.map(([name, count]) => `${count} ${name}`).join(', ') || 'exactly once';
  return `${mark}${all.map(({ verdict }) => verdict).join(', then ')} [${codes.join(' ')}]; ${outcome} ${failure.slice(0, 300)}`.trim();
}
