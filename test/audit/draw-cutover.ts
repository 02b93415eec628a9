// Draws a whole cutover from a seed: the job's shape, its clusters, a plan's edits, and one fault or none.
import { createHash } from 'node:crypto';
import { PSC_JARS } from '../ground/count-job.js';
import { EDITS, FAULTS, type Scenario, SHAPES } from '../ground/scenario.js';

export function drawCutover(seed: number): Scenario {
  const pick = (name: string, choices) =>
    choices[createHash('sha256').update(`${seed} ${name}`).digest().readUInt32BE() % choices.length];
  const fault = pick('has fault', [false, true])
    ? pick('fault', [...FAULTS, 'throws-at-commit', 'throws-at-commit'])
    : undefined;
  const edit = pick('has edit', [false, false, true]) ? pick('edit', EDITS) : undefined;
  const timed = fault === 'idle-subtasks' || fault === 'no-watermarks';
  // Shapes take turns, so that a run of seeds has each of them.
  let shape = timed ? 'window' : SHAPES[seed % SHAPES.length];
  if (['pattern', 'two-sources', 'growing'].includes(shape) && /topic|source/.test(edit ?? '')) shape = 'plain';
  const [from, to] = pick('apis', [
    ['legacy', 'legacy'],
    ['legacy', 'modern'],
    ['modern', 'modern'],
  ]);
  const current = ['routing', 'bounded'].includes(shape);
  const checkpoints = pick('checkpoints', ['heap', 'heap', 'incremental', 'unaligned']);
  return {
    from: current ? 'modern' : from,
    // PSC's legacy consumer cannot restore with a pattern.
    to: current || shape === 'pattern' || fault === 'idle-subtasks' ? 'modern' : to,
    client: PSC_JARS.psc ? pick('client', ['psc', 'psc', 'psc', 'kafka']) : 'kafka',
    shape,
    // A plan names operators by their uids.
    uids: edit !== undefined || pick('uids', [true, true, false]),
    exactlyOnce: pick('guarantee', [true, true, true, true, false]),
    clusters: fault === 'sink-brokers-not-given' ? 'apart' : pick('clusters', ['one', 'one', 'one', 'apart', 'alias']),
    checkpoints,
    stateInFiles: checkpoints === 'incremental',
    input:
      fault === 'no-read-committed'
        ? 'transactional'
        : pick('input', ['plain', 'plain', 'plain', 'transactional', 'compacted']),
    parallelism: pick('parallelism', [2, 2, 1, 3]),
    edit,
    fault: shape === 'routing' && fault === 'other-output' ? 'throws' : fault,
  };
}
