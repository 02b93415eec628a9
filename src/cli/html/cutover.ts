import type { CutoverResult } from '../../index.js';
import { cutoverHeadline, seconds } from '../text/cutover.js';
import type { Page, Tone } from './page.js';
import { mirrorSection, planSections, toneOf } from './pages.js';

/** Returns the page of a cutover. It leaves the commands out, since their arguments may hold secrets. */
export function cutoverPage(result: CutoverResult): Page {
  const { steps, plan, findings, notChecked, downtimeMs } = result;
  const longest = steps.reduce((most, { durationMs }) => Math.max(most, durationMs), 1);
  const facts = {
    Why: result.reason,
    Next: result.next,
    Downtime: downtimeMs === undefined ? undefined : seconds(downtimeMs),
    'Way of stopping': plan?.stop,
    Savepoint: result.savepoint,
    'Restored from': result.restoredFrom,
    'Claimed copy': result.claimedCopy,
    Journal: result.folder,
  };
  return {
    title: `psc-migrate cutover${plan ? ` of ${plan.name}` : ''}`,
    tone: cutoverTone(result),
    verdict: cutoverHeadline(result),
    facts: Object.entries(facts).flatMap(([name, value]) => (value === undefined ? [] : [[name, value] as const])),
    findings,
    notChecked,
    sections: [
      {
        title: 'Time by step',
        bars: steps.map(({ name, durationMs }) => ({
          label: name,
          share: durationMs / longest,
          text: seconds(durationMs),
        })),
      },
      {
        title: 'Steps',
        header: ['Ended', 'Step', 'What happened'],
        rows: steps.map(({ at, name, message }) => [at, name, message]),
      },
      result.mirrorOffsets
        ? mirrorSection(result.mirrorOffsets)
        : mirrorSection(plan?.rehearsal.offsetChanges ?? [], 'Offsets in the copy, as rehearsed'),
      ...(plan ? planSections(plan.rehearsal) : []),
    ],
  };
}

function cutoverTone({ status, findings }: CutoverResult): Tone {
  if (status === 'moved' || status === 'dry-run') return toneOf(findings);
  return status === 'stranded' ? 'bad' : 'warn';
}
