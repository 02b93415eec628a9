// Waits for proof that the new job works. Flink calls a job RUNNING before it has restored anything, so this takes a
// checkpoint in which its sources have advanced, and then a later one, which shows that it has lived through the commit.

import { setTimeout as sleep } from 'node:timers/promises';
import { type Job, openJob, requireDecoded } from '../../connectors/job.js';
import { hasCode, reasonOf } from '../../errors.js';
import type { NotChecked } from '../../findings/index.js';
import { timedSources } from '../../job-graph/event-time.js';
import { duration, plural, some } from '../../words.js';
import { attemptPath, type CutoverContext, type JobGraphs, readAttemptFile, waitMsOf } from '../context.js';
import { metricsIntervalMs } from '../flink/metrics.js';
import { allRunning, type CheckpointStats, type JobSummary, poll } from '../flink/rest.js';
import { newId } from '../journal.js';
import { failureOf, restoreOf } from '../platforms/flink-jobs.js';
import { lineageOf, type RestoreOrigin } from '../steps/identity.js';
import { type Confirmation, INTERRUPTED, type NewJobFailure } from '../steps/move.js';
import {
  comparePositions,
  numericOffset,
  partitionLabel,
  partitionsIn,
  type SourcePositions,
} from '../steps/positions.js';
import { ProgressJudge, type ProgressVerdict } from '../steps/proof.js';
import { EventTimeWatch } from './event-time.js';
import { START_POSITIONS } from './forward.js';
import { CheckpointObserver, positionsOf } from './observer.js';

/** The pause between two looks at the job. */
const PAUSE_MS = 200;
/** The pause between the checkpoints that are asked for starts short, since readers wait for the first that has output. */
const FIRST_PAUSE_MS = 50;
const LONGEST_PAUSE_MS = 3000;

/** What the watch needs once the job runs. */
interface WatchTools {
  /** The offsets that the job was started from. */
  readonly start: SourcePositions;
  readonly observer: CheckpointObserver;
  readonly eventTime: EventTimeWatch;
}

/** A time in which all subtasks have run without a restart. Each restart begins the proof anew. */
interface HealthyPeriod {
  readonly progress: ProgressJudge;
  /** The first checkpoint that has shown progress. The job then has to complete one more. */
  proven?: Extract<ProgressVerdict, { is: 'proven' }> & {
    readonly checkpoint: Job;
    readonly positions: SourcePositions;
    readonly at: number;
  };
}

/** Watches the new job until it has proved itself, has failed, or cannot be judged. */
export async function confirmNewJob(
  context: CutoverContext,
  graphs: JobGraphs,
  origin: RestoreOrigin,
  deadline: number,
): Promise<Confirmation> {
  const watch = new NewJobWatch(context, graphs, origin, deadline);
  try {
    return await poll(() => watch.look());
  } catch (error) {
    if (!hasCode(error, 'FLINK')) throw error;
    return { is: 'lost', reason: `The new job cannot be seen. ${error.message}` };
  } finally {
    watch.close();
  }
}

class NewJobWatch {
  private readonly id: string;
  private readonly closed = new AbortController();
  private tools: Promise<WatchTools> | undefined;
  private period: HealthyPeriod | undefined;
  private triggering = false;
  /** How often Flink's statistics say that the job was restored. */
  private restores = 0;
  /** How often the job has failed. */
  private restarts = 0;
  private lastCheckpointId = 0;
  /** What the proof still lacks. */
  private missingProof = 'it has completed no checkpoint';
  /** What has kept this process from judging the last checkpoint. */
  private lookFailure: string | undefined;

  constructor(
    private readonly context: CutoverContext,
    private readonly graphs: JobGraphs,
    private readonly origin: RestoreOrigin,
    private readonly deadline: number,
  ) {
    this.id = context.journal.state.newJobId;
  }

  close(): void {
    this.closed.abort();
  }

  private async openTools(): Promise<WatchTools> {
    const { context, graphs } = this;
    const start =
      (await readAttemptFile<SourcePositions>(context, START_POSITIONS)) ??
      positionsOf(await openJob(attemptPath(context, 'new'), context.files));
    const eventTime = new EventTimeWatch(context, graphs, metricsIntervalMs(await context.clusters.new.settings()));
    return { start, observer: new CheckpointObserver(context, graphs, start), eventTime };
  }

  /** Looks at the job once, and returns the verdict or undefined while there is none yet. */
  async look(): Promise<Confirmation | undefined> {
    const { context, id } = this;
    const flink = context.clusters.new;
    const job = await flink.job(id);
    if (!job) return { is: 'lost', reason: `${flink.name} no longer knows the new job.` };
    await this.noteTimes(job);
    const reason = await failureOf(flink, 'new', job);
    if (reason) return { is: 'failed', reason };
    if (job.state === 'FINISHED') return { is: 'confirmed' };
    if (context.signal?.aborted) return { is: 'undecided', reason: INTERRUPTED };
    if (performance.now() > this.deadline) return this.timedOut();
    if (job.state === 'INITIALIZING' || (this.restores === 0 && !allRunning(job) && job.state !== 'RESTARTING'))
      return undefined;
    this.tools ??= this.openTools();
    const { eventTime } = await this.tools;
    if (!allRunning(job)) this.period = undefined;
    else this.period ??= { progress: new ProgressJudge(performance.now(), 2 * eventTime.ageMs + 5000) };
    if (this.period) void this.askForCheckpoints(eventTime);
    const stats = await flink.checkpoints(id);
    const verdict =
      (await this.checkRestores(stats)) ??
      (await eventTime.checkLateRecords({ checkpointed: Boolean(stats?.latest?.completed) })) ??
      (await this.checkProgress(stats));
    return verdict ?? sleep(PAUSE_MS, undefined);
  }

  /** Writes the downtime to the journal when the job first runs, and again when all its subtasks do. */
  private async noteTimes(job: JobSummary): Promise<void> {
    const { journal, log } = this.context;
    const elapsed = Date.now() - (journal.state.triggeredAt ?? 0);
    if (journal.state.downtimeMs === undefined && !['INITIALIZING', 'CREATED'].includes(job.state))
      await journal.write({ downtimeMs: elapsed });
    if (journal.state.restoredMs !== undefined || !allRunning(job)) return;
    await journal.write({ restoredMs: elapsed });
    log.done('restore', 'All its subtasks run.');
  }

  private async timedOut(): Promise<Confirmation> {
    const { context } = this;
    if (this.lookFailure !== undefined)
      return { is: 'undecided', reason: `The new job runs, and could not be checked: ${this.lookFailure}` };
    const { last } = await context.clusters.new.failures(this.id);
    return {
      is: 'failed',
      reason: `The new job did not prove itself in ${duration(waitMsOf(context, this.graphs))}: ${this.missingProof}.${last ? ` It last failed with ${last}` : ''}`,
    };
  }

  /**
   * Triggers checkpoints until the watch is closed. A job with a long interval would otherwise keep its readers
   * waiting.
   */
  private async askForCheckpoints(eventTime: EventTimeWatch): Promise<void> {
    if (this.triggering) return;
    this.triggering = true;
    const { signal } = this.closed;
    const pause = (ms: number): Promise<void> => sleep(ms, undefined, { signal }).catch(() => undefined);
    // Until its first checkpoint, records that the job drops as late can still be had back.
    if (this.context.log.findings.some(({ code }) => code === 'late-after-restore'))
      await pause(eventTime.ageMs + LONGEST_PAUSE_MS);
    for (let ms = FIRST_PAUSE_MS; !signal.aborted; ms = Math.min(1.3 * ms, LONGEST_PAUSE_MS)) {
      if (this.period) await this.context.clusters.new.triggerCheckpoint(this.id, newId()).catch(() => undefined);
      await pause(ms);
    }
  }

  /**
   * Fails a job that was restored from other state or restarts too often, and ends the healthy period at each new
   * restore.
   */
  private async checkRestores(stats: CheckpointStats | undefined): Promise<NewJobFailure | undefined> {
    const { clusters, limits, journal, log } = this.context;
    const { restored, checkpointed } = restoreOf(stats);
    if (lineageOf({ restored, checkpointed }, this.origin) === 'other') {
      const reason = `The new job was started ${restored ? `from ${restored.path}` : 'without state'}, and not from ${this.origin.path}.`;
      log.error('wrong-start', `${reason} Whatever it has committed is repeated.`);
      return { is: 'failed', reason, changes: { discardCheckpoints: true } };
    }
    const seen = BigInt(/chk-(\d+)\/?$/.exec(journal.state.checkpoint ?? '')?.[1] ?? 0);
    if (restored && !checkpointed && restored.checkpointId < seen && this.lastCheckpointId === 0)
      log.error(
        'restarted-from-snapshot',
        `The new job has been started from its first snapshot again, after ${journal.state.checkpoint} had committed. Those records are repeated.`,
      );
    const restores = stats?.counts?.restored ?? 0;
    if (restores > 1 || !this.period) {
      const { count, last } = await clusters.new.failures(this.id);
      this.restarts = Math.max(this.restarts, count);
      if (count >= limits.maxRestarts)
        return { is: 'failed', reason: `The new job has restarted ${plural(count, 'time')}: ${last}` };
    }
    if (restores !== this.restores && this.restores > 0) this.period = undefined;
    this.restores = restores;
    return undefined;
  }

  /** Judges each new checkpoint until one shows progress, and makes the last checks once a later one has completed. */
  private async checkProgress(stats: CheckpointStats | undefined): Promise<Confirmation | undefined> {
    const { period } = this;
    const latest = stats?.latest?.completed;
    // After a restart, only a later checkpoint shows that the job got past what failed it.
    if (!period || !latest || latest.id <= (stats?.latest?.restored?.id ?? 0)) return undefined;
    try {
      const isNew = latest.id > this.lastCheckpointId;
      if (isNew) await this.context.journal.write({ checkpoint: latest.external_path });
      this.lastCheckpointId = latest.id;
      const { proven } = period;
      if (!proven) return isNew ? await this.judgeCheckpoint(period, latest.external_path ?? '') : undefined;
      const isLater = BigInt(latest.id) > proven.checkpoint.snapshot.metadata.checkpointId;
      return isLater ? await this.finish(period, proven) : undefined;
    } catch (error) {
      if (hasCode(error, 'FLINK') || this.context.journal.superseded) throw error;
      this.lookFailure = reasonOf(error);
      return undefined;
    }
  }

  /** Holds the job's newest checkpoint against the offsets that it was started from, and against the brokers. */
  private async judgeCheckpoint(period: HealthyPeriod, path: string): Promise<NewJobFailure | undefined> {
    const { files, log } = this.context;
    const { start, observer } = await (this.tools as Promise<WatchTools>);
    // Flink's statistics are cached, so the checkpoint that they name may have given way to a later one.
    const checkpoint = await openJob(path.replace(/\/chk-\d+\/?$/, ''), files);
    requireDecoded(checkpoint.operators);
    const id = checkpoint.snapshot.metadata.checkpointId;
    const positions = positionsOf(checkpoint);
    const { problems } = comparePositions(start, positions);
    if (problems.length > 0) {
      log.error(
        'wrong-start',
        `The new job did not start at the savepoint's offsets, and its checkpoint ${id} has committed what it wrote. Records may be repeated or missing in the output, and counted wrongly in its state. A fallback does not undo that.`,
      );
      // Offsets of another cluster would mean nothing to the old job.
      const discardCheckpoints = start.operators.some((operator) => observer.isClusterUnproven(operator.id));
      return {
        is: 'failed',
        reason: `The new job's checkpoint ${id} does not go on from the savepoint: ${some(problems)}.`,
        changes: { discardCheckpoints },
      };
    }
    const progress = period.progress.judge(await observer.read(checkpoint, positions), performance.now());
    this.lookFailure = undefined;
    if (progress.is === 'failed')
      return { is: 'failed', reason: progress.reason, changes: { discardCheckpoints: progress.wrongCluster } };
    if (progress.is === 'proven') period.proven = { ...progress, checkpoint, positions, at: performance.now() };
    this.missingProof =
      progress.is === 'waiting' ? progress.reason : 'it has completed no checkpoint after its first commit';
    return undefined;
  }

  /**
   * Makes the last checks: of the watermarks, the late records, and both jobs' transactions. Returns undefined while
   * one has to wait.
   */
  private async finish(
    period: HealthyPeriod,
    { checkpoint, positions, at, idle, unplaced }: NonNullable<HealthyPeriod['proven']>,
  ): Promise<Confirmation | undefined> {
    const { clusters, log } = this.context;
    const { start, observer, eventTime } = await (this.tools as Promise<WatchTools>);
    const hasQuietPartition = timedSources(this.graphs.new).some(({ source: { id, connector } }) => {
      const first = new Map(partitionsIn(start, id).map((one) => [partitionLabel(one), numericOffset(one)]));
      return (
        !connector ||
        partitionsIn(positions, id).some(
          (one) => numericOffset(one) === undefined || numericOffset(one) === first.get(partitionLabel(one)),
        )
      );
    });
    const watermarks = await eventTime.checkWatermarks({ sinceMs: performance.now() - at, hasQuietPartition });
    if (typeof watermarks === 'object') return watermarks;
    if (watermarks === 'waiting') {
      this.missingProof = 'its watermarks have not moved';
      return undefined;
    }
    const late = await eventTime.checkLateRecords({ checkpointed: true });
    if (late) return late;
    const transactions = await observer.transactionsOf(checkpoint);
    const unfinished = transactions.filter(
      ({ verdict, deferred }) => !deferred && (verdict === 'open' || verdict === 'aborted'),
    );
    this.lookFailure = undefined;
    if (unfinished.length > 0) {
      const ids = unfinished.map(({ transactionalId }) => transactionalId);
      this.missingProof = `it has not committed ${some(ids, 3)}`;
      return unfinished.some(({ verdict }) => verdict === 'aborted')
        ? { is: 'failed', reason: `The new job loses records: ${this.missingProof}.` }
        : undefined;
    }
    const lost = await uncommittedOfOldJob(this.context);
    if (lost.length > 0)
      return { is: 'failed', reason: `The old job's transactions are not committed: ${some(lost, 3)}.` };
    if (!allRunning(await clusters.new.job(this.id)) || this.period !== period) return undefined;
    this.report({ idle, unplaced, watermarksSeen: watermarks === 'moving' });
    log.done(
      'confirm',
      `Checkpoint ${checkpoint.snapshot.metadata.checkpointId} goes on from the old offsets, its transactions are committed, and the job has completed another since.`,
    );
    return { is: 'confirmed' };
  }

  /** Reports what was not seen. What the rehearsal could not tell of the clusters is settled now, or listed anew. */
  private report({
    idle,
    unplaced,
    watermarksSeen,
  }: {
    idle: readonly string[];
    unplaced: readonly string[];
    watermarksSeen: boolean;
  }): void {
    const { log } = this.context;
    if (this.restarts > 0)
      log.warn('restarted', `The new job restarted ${plural(this.restarts, 'time')} before it proved itself.`);
    if (idle.length > 0)
      log.inform(
        'no-records',
        `No record has reached ${some(idle)} yet, so nothing shows that the new job can process one.`,
      );
    const notChecked: NotChecked[] = log.notChecked.filter(({ code }) => code !== 'cluster');
    if (idle.length > 0)
      notChecked.push({
        code: 'progress',
        message: `whether ${some(idle)} can read and process a record, since none was waiting`,
      });
    if (unplaced.length > 0)
      notChecked.push({
        code: 'cluster',
        message: `which cluster is used by ${some(unplaced)}, of which the brokers have shown nothing`,
      });
    if (!watermarksSeen)
      notChecked.push({
        code: 'event-time',
        message: "whether the new job's watermarks move, since it has had none yet",
      });
    log.notChecked = notChecked;
  }
}

/** Returns the ids of the old job's transactions that were left to the restore, and that it has not committed. */
async function uncommittedOfOldJob({ journal, operations, files, brokers, log }: CutoverContext): Promise<string[]> {
  const { committed, savepoint = '' } = journal.state;
  if (committed) return [];
  const { transactions } = await operations.commit(savepoint, { ...files, ...brokers, dryRun: true });
  if (transactions.some(({ verdict }) => verdict === 'fenced' || verdict === 'unknown'))
    log.warn(
      'not-committed',
      'The new job has taken the ids of some old transactions, so the brokers no longer tell whether its restore committed them in time.',
    );
  return transactions
    .filter(({ verdict }) => verdict === 'open' || verdict === 'aborted')
    .map(({ transactionalId }) => transactionalId);
}
