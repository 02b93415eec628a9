// Tries all that a move and its fallback will need, while the old job runs.
import { unique } from '../../collections.js';
import { topicName } from '../../connectors/model.js';
import { hasCode, reasonOf, throwIfAborted } from '../../errors.js';
import { type Finding, hasTrait, isError } from '../../findings/index.js';
import { releaseNumber, releaseOf } from '../../flink/releases.js';
import { committingGroup } from '../../job-graph/client-settings.js';
import { eventTimeOperators } from '../../job-graph/event-time.js';
import { byStateId, quotedName } from '../../job-graph/model.js';
import { sinksWithoutTransactions } from '../../job-graph/sinks.js';
import type { Inspection } from '../../migration/inspect.js';
import { parseTopicUris } from '../../migration/job/jobs.js';
import { label, some } from '../../words.js';
import type { CutoverContext, JobGraphs, JobPlatform } from '../context.js';
import { haveWatermarks, lateRecords } from '../flink/metrics.js';
import type { JobSummary } from '../flink/rest.js';
import { type CheckedRewrite, type CutoverPlan, refused, type SnapshotChoice, type StopWay } from '../model.js';
import { isOvertaken } from '../snapshots.js';
import type { JournalState } from '../steps/state.js';
import { mirrorStateOf } from '../work/mirror.js';
import { findPins, pinEdits } from '../work/pins.js';
import { doubtOfWayBack, hasLegacy, obstacleToWayBack, rewriteBack, withoutAdvice } from '../work/way-back.js';
import { planWayBack } from './back-plan.js';
import { locateCheckpoints } from './checkpoints.js';
import { describeFiles } from './dependence.js';
import { assertCanBeConfirmed, assertIsRunningJob } from './fit.js';
import { chooseKind, planFiles } from './handover.js';
import { type RehearsalSnapshot, withRehearsalSnapshot } from './snapshot.js';

/**
 * Rehearses the move on a snapshot of the running job, and writes what it learns to the journal. Returns the plan, or
 * throws a refusal.
 */
export async function rehearse(context: CutoverContext, platform: JobPlatform, job: JobSummary): Promise<CutoverPlan> {
  const { clusters, journal, log } = context;
  const { graphs } = platform;
  const [{ version }, settings] = [await clusters.old.info(), await clusters.old.settings()];
  assertCanBeConfirmed(context, graphs, version);
  const release = releaseOf(version);
  await journal.write({ flinkVersion: release === undefined ? undefined : releaseNumber(release) });
  const destination = await platform.rehearse(settings);
  await locateCheckpoints(context, graphs, destination, settings);
  const snapshot = await chooseKind(context, graphs, destination);
  const fileFacts = await planFiles(context, platform, destination, snapshot.kind);
  // The first request makes the job manager fetch the metrics that are read afterwards.
  await oldEventTime(context, graphs, job);
  log.done('fit', 'The clusters fit both jobs.');
  throwIfAborted(context.signal);
  const { old, rehearsal } = await withRehearsalSnapshot(
    context,
    { graphs, destination, kind: snapshot.kind },
    (taken) =>
      tryMove(
        { ...context, files: { ...context.files, mapPaths: { ...context.files.mapPaths, ...taken.mapPaths } } },
        graphs,
        job,
        taken,
      ),
  );
  const { stop, exact } = wayOfStopping(context, graphs, old, snapshot);
  warnOfUnseenUris(context, rehearsal, graphs);
  failUnprovableClusters(context, graphs);
  describeFiles(context, fileFacts);
  refuseFindings(context);
  const eventTime = await oldEventTime(context, graphs, job);
  await journal.write({
    way: stop,
    format: snapshot.kind === 'checkpoint' ? undefined : snapshot.kind,
    upgraded: hasLegacy(old) && !hasLegacy(rehearsal),
    eventTime: eventTime && {
      ...eventTime,
      lateAfterRestore: old.findings.some(({ code }) => code === 'late-after-restore'),
    },
  });
  const plan = {
    name: job.name,
    stop,
    exact,
    snapshot,
    specDiff: destination.specDiff,
    rehearsal,
    findings: [...log.findings],
  };
  await planWayBack(context, graphs, plan, old);
  log.notChecked = rehearsal.notChecked;
  log.done('rehearse', `Migrated and checked a snapshot of "${job.name}".`);
  return plan;
}

/**
 * Returns how often the old job drops late records and whether it has watermarks, or undefined if it uses no event
 * time.
 */
async function oldEventTime(
  { clusters, jobId }: CutoverContext,
  graphs: JobGraphs,
  job: JobSummary,
): Promise<JournalState['eventTime']> {
  const ids = eventTimeOperators(graphs.old ?? graphs.new).map(({ id }) => id);
  if (ids.length === 0) return undefined;
  const late = (await lateRecords(clusters.old, jobId)) ?? 0;
  return {
    lateRecordsPerMs: late / Math.max(1, job.duration ?? 1),
    watermarks: await haveWatermarks(clusters.old, jobId, ids),
  };
}

/** Migrates the snapshot, tries the commit, and tries the way back. */
async function tryMove(
  context: CutoverContext,
  graphs: JobGraphs,
  job: JobSummary,
  { path, output, skipRocksDb }: RehearsalSnapshot,
): Promise<{ old: Inspection; rehearsal: CheckedRewrite }> {
  const { operations, files, brokers, journal, log } = context;
  const old = await operations.inspect(path, { ...files, job: graphs.old, skipRocksDb });
  if (old.missingFiles.length > 0) await operations.edit(path, '', { ...files, dryRun: true });
  log.add(old.findings.filter(({ code }) => code === 'damaged-file'));
  if (graphs.old)
    assertIsRunningJob(
      old,
      graphs.old.operators.map(({ id }) => id),
    );
  await journal.write({ pins: await findPins(context, path, old, job['start-time']) });
  const rehearsal = await operations.migrate(path, output, {
    ...context.rewrite,
    ...files,
    ...brokers,
    job: graphs.new,
    oldJob: graphs.old,
    edits: [...pinEdits(journal.state, old), ...(context.rewrite.edits ?? [])],
    files: 'reference',
    acceptDataLoss: true,
  });
  await operations.commit(path, { ...files, ...brokers, dryRun: true });
  await journal.write({
    connectors: rehearsal.check?.connectors?.map(({ operator, oldOperator, cluster }) => ({
      operator,
      oldOperator,
      cluster,
    })),
    mirror: mirrorStateOf(rehearsal, graphs),
  });
  const obstacle =
    obstacleToWayBack(context, graphs) ?? (await tryWayBack(context, graphs, rehearsal.restoreFrom, path));
  log.add(rehearsal.findings.filter((finding) => !hasTrait(finding, 'expectedWhileRunning')));
  await journal.write({ noWayBack: obstacle !== undefined || undefined });
  if (obstacle !== undefined)
    log.warn(
      'no-way-back',
      `Once the new job has completed a checkpoint, the old one cannot take over from it. ${obstacle}`,
    );
  return { old, rehearsal };
}

/** Returns why the migrated snapshot cannot be rewritten for the old job, and notes what a fallback would cost. */
async function tryWayBack(
  context: CutoverContext,
  graphs: JobGraphs,
  snapshot: string,
  savepoint: string,
): Promise<string | undefined> {
  const { log } = context;
  try {
    const { findings } = await rewriteBack(
      context,
      graphs,
      { snapshot, savepoint, output: '' },
      { dryRun: true, files: 'reference' },
    );
    const costs = findings.filter((finding) => hasTrait(finding, 'ofWayBack') && finding.severity !== 'info');
    log.add(
      costs.map((finding): Finding => ({ ...finding, severity: 'info', message: `In a fallback: ${finding.message}` })),
    );
  } catch (error) {
    if (isOvertaken(error) || hasCode(error, 'STORAGE')) throw error;
    return withoutAdvice(reasonOf(error));
  }
  const doubt = doubtOfWayBack(context, graphs);
  if (doubt) log.warn('no-way-back', `Once the new job has completed a checkpoint, ${doubt}`);
  return undefined;
}

/**
 * Returns how the old job is to be ended, and whether that repeats no record. Flink's stop would cancel a legacy
 * consumer before its offsets are saved, so such a job is cancelled. After a cancel, only a two-phase sink keeps later
 * records out.
 */
function wayOfStopping(
  { log }: CutoverContext,
  graphs: JobGraphs,
  { operators }: Inspection,
  { kind }: SnapshotChoice,
): { stop: StopWay; exact: boolean } {
  const legacy = operators.some(({ connector }) => connector?.kind === 'consumer');
  if (kind !== 'checkpoint' && !legacy) return { stop: 'stop', exact: true };
  const stop = kind === 'checkpoint' ? 'checkpoint-and-cancel' : 'cancel-with-savepoint';
  const writers = operators.filter(({ connector }) => connector?.transactions && connector.kind !== 'sink-writer');
  const transactional = new Set(writers.flatMap(({ id, connector }) => (connector?.transactions?.length ? id : [])));
  // The state of a subclassed producer shows the transactions that its graph does not.
  const sinks = graphs.old
    ? sinksWithoutTransactions(graphs.old).map(({ operator }) => ({ id: operator.id, name: quotedName(operator) }))
    : writers.map((writer) => ({ id: writer.id, name: label(writer) }));
  const unguarded = sinks.filter(({ id }) => !transactional.has(id)).map(({ name }) => name);
  const exact = unguarded.length === 0 && (graphs.old !== undefined || writers.length > 0);
  if (!exact)
    log.warn(
      'no-exact-stop',
      `The job has a legacy consumer, and ${some(unguarded) || 'its sink'} is not known to commit in two phases, so no way of stopping it is exact. What it writes between its last snapshot and its end is written again. Pause its input to avoid that.`,
    );
  return { stop, exact };
}

/**
 * Warns of a source that does not show its topic URIs. The confirmation would see a wrong one, but only in a checkpoint
 * that has committed the repeats.
 */
function warnOfUnseenUris({ log }: CutoverContext, { operators }: CheckedRewrite, graphs: JobGraphs): void {
  const claims = byStateId(graphs.new);
  for (const { id, connector } of operators) {
    const source = claims.get(id);
    const seen = parseTopicUris(source?.seenUris).map(topicName);
    const unseen = unique(connector?.partitions?.flatMap(({ topicUri }) => topicUri ?? []) ?? []).filter(
      (uri) => !seen.includes(uri),
    );
    if (source && (source.opaque || source.connector?.api === 'dynamic') && unseen.length > 0)
      log.warn(
        'uri-not-checked',
        `${quotedName(source)} does not show its topic URIs. Unless it spells them as ${some(unseen, 3)}, it reads and commits records again before the cutover can notice.`,
      );
  }
}

/**
 * Makes an error of a changed address whose cluster nothing could show later. A source shows its cluster only by the
 * offsets that it sends to its group.
 */
function failUnprovableClusters({ log }: CutoverContext, graphs: JobGraphs): void {
  for (const finding of log.findings.filter(({ code }) => code === 'changed-address')) {
    const source = graphs.new.operators.find(
      (operator) => operator.role === 'source' && label(operator) === finding.operator,
    );
    if (source?.connector && committingGroup(source.connector) === undefined)
      log.add([
        {
          ...finding,
          severity: 'error',
          message: `${finding.message} It sends no offsets to a consumer group, so nothing would tell it later.`,
        },
      ]);
  }
}

/** Refuses the move if the rehearsal has found anything that the user has not accepted. */
function refuseFindings({ log, strict, acceptDataLoss }: CutoverContext): void {
  const reasons = log.findings.filter(
    (finding) =>
      (isError(finding) && !acceptDataLoss) ||
      hasTrait(finding, 'refusesCutover') ||
      (strict && finding.severity === 'warning'),
  );
  if (reasons.length > 0)
    throw refused(
      `The rehearsal failed, and the old job runs on:\n${reasons.map(({ code, message }) => `[${code}] ${message}`).join('\n')}`,
      'Mend each of these, and run again.',
    );
  // What the user has accepted is no longer an error of the move.
  log.add(log.findings.filter(isError).map((finding) => ({ ...finding, severity: 'warning' })));
}
