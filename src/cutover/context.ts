// The values that all parts of a cutover share, and the paths in the folder of one attempt.
import type { BrokerAccess } from '../broker/index.js';
import type { SnapshotOptions } from '../flink/snapshot.js';
import type { FlinkSettingLookup } from '../job-graph/flink-settings.js';
import type { CapturedJob } from '../job-graph/model.js';
import { child, flinkUri, normalise } from '../storage/location.js';
import type { Storage } from '../storage/storage.js';
import { wholeFile } from '../storage/store.js';
import type { FlinkClient } from './flink/rest.js';
import type { Journal } from './journal.js';
import type { CutoverLog } from './log.js';
import type { LibraryOperations, RewriteSettings, SnapshotKind } from './model.js';
import type { JobSide, Platform } from './steps/platform.js';

const DEFAULT_WAIT_MS = 600_000;

interface CutoverLimits {
  readonly flinkTimeoutMs: number;
  /** The user's limit for the new job's proof. Without one, `waitMsOf` works it out. */
  readonly confirmTimeoutMs?: number;
  readonly maxRestarts: number;
}

export interface CutoverContext {
  readonly operations: LibraryOperations;
  /** Where each job runs. A start command may name another cluster. */
  readonly clusters: Record<JobSide, FlinkClient>;
  /** The old job's id. */
  readonly jobId: string;
  /** The folder of this move, which holds the journal and a folder for each attempt. */
  readonly folder: string;
  readonly storage: Storage;
  readonly journal: Journal;
  /**
   * How to reach snapshots. Like `brokers` it lacks the caller's signal, since nothing may be cut short while the job
   * is down.
   */
  readonly files: SnapshotOptions;
  readonly brokers: BrokerAccess;
  /** The user's plan for the migration. */
  readonly rewrite: RewriteSettings;
  readonly snapshot: SnapshotKind | 'auto';
  readonly limits: CutoverLimits;
  readonly strict: boolean;
  readonly acceptDataLoss: boolean;
  readonly signal?: AbortSignal;
  readonly log: CutoverLog;
}

/** The two jobs, as they were captured. */
export interface JobGraphs {
  readonly new: CapturedJob;
  /** The old job is absent only where the user's commands start the jobs, and no job file was given for it. */
  readonly old?: CapturedJob;
}

/** What a platform knows of the new job's cluster before it has started anything. */
export interface NewClusterFacts {
  /** Flink's settings there, as far as they can be known. */
  readonly setting: FlinkSettingLookup;
  /** The cluster, if it exists already. */
  readonly flink?: FlinkClient;
  /** Whether a setting that `setting` lacks has Flink's default. */
  readonly complete: boolean;
  /** Whether each job claims the snapshot that it restores, where the platform knows that better than `setting`. */
  readonly claims?: Readonly<Record<JobSide, boolean>>;
  /**
   * When the old job may end with a checkpoint in place of a savepoint: whenever that is faster, or only if the user
   * asks for it. `for-legacy` is like `offered`, but a job with a legacy consumer has no other way.
   */
  readonly checkpointEnding: 'offered' | 'on-request' | 'for-legacy';
  /** What will change in a Kubernetes resource. */
  readonly specDiff?: string;
}

/** A platform, with what it does before the steps begin. */
export interface JobPlatform extends Platform {
  readonly graphs: JobGraphs;
  /** Tries what the move and the fallback will need of it, and throws a refusal if anything fails. */
  rehearse(oldSettings: ReadonlyMap<string, string>): Promise<NewClusterFacts>;
  /** Present where the platform itself starts the new job, under the id that the journal has for it. */
  readonly claiming?: {
    /** The restore mode that the job's command asks for, unless that is CLAIM. */
    readonly otherMode?: string;
    /** Gets ready to start the job from this snapshot in CLAIM mode, and returns why it cannot be, if it cannot. */
    prepare(snapshot: string): Promise<string | undefined>;
  };
  /** Does now what would otherwise be done while the job is down, such as uploading the new job's files. */
  beforeStop(): Promise<void>;
  close(): void;
}

/** What says where an attempt keeps its files. */
export interface AttemptPlace {
  readonly folder: string;
  readonly journal: Pick<Journal, 'state'>;
}

/** Returns a path in this attempt's folder. Each job's restore path is fixed, so that its request can be captured early. */
export function attemptPath(
  { folder, journal }: AttemptPlace,
  name: JobSide | 'claimed' | 'rehearsal' | 'rehearsal-new' | 'stop' | `${string}.json`,
): string {
  return flinkUri(child(child(folder, journal.state.attempt), name));
}

/** Returns the snapshot that Flink is given for the new job. */
export function newJobSnapshot(context: AttemptPlace): string {
  return context.journal.state.claimedCopy ?? attemptPath(context, 'new');
}

export function editsKeyedState({ rewrite }: CutoverContext): boolean {
  return (rewrite.edits ?? []).some(
    ({ op }) => op === 'rename-class' || op === 'max-parallelism' || op === 'drop-state',
  );
}

/** Returns the content of a JSON file in this attempt's folder, or undefined if there is no such file. */
export async function readAttemptFile<T>(context: CutoverContext, name: `${string}.json`): Promise<T | undefined> {
  const file = await context.storage.stat(normalise(attemptPath(context, name)));
  return file && JSON.parse(String(await context.storage.read(wholeFile(file))));
}

/** Creates a file in this attempt's folder. It fails with `OUTPUT_EXISTS` if the file is there already. */
export function createAttemptFile(context: CutoverContext, name: `${string}.json`, text: string): Promise<void> {
  return context.storage.create(normalise(attemptPath(context, name)), Buffer.from(text));
}

/** Returns how long a job may take to appear and prove itself. Two checkpoints must fit, also where none can be asked for. */
export function waitMsOf({ limits }: CutoverContext, { new: job }: JobGraphs): number {
  if (limits.confirmTimeoutMs !== undefined) return limits.confirmTimeoutMs;
  const forCheckpoints = canBeAskedForCheckpoint(job.flinkVersion) ? 0 : 3 * (job.checkpoints?.intervalMs ?? 0);
  return DEFAULT_WAIT_MS + forCheckpoints;
}

/** Tells whether a release's REST API can trigger a checkpoint, as it can from Flink 1.17. */
export function canBeAskedForCheckpoint(flinkVersion: string | undefined): boolean {
  return !/^1\.1[56](\D|$)/.test(flinkVersion ?? '');
}
