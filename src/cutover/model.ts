// The settings and the result of a cutover, and the library's functions that it calls.
import type {
  AbortResult,
  AbortSettings,
  BrokerOptions,
  CheckResult,
  CommitResult,
  CommitSettings,
  MirrorReport,
} from '../broker/index.js';
import { PscMigrateError } from '../errors.js';
import type { Finding, NotChecked } from '../findings/index.js';
import type { SnapshotOptions } from '../flink/snapshot.js';
import type { Inspection } from '../migration/inspect.js';
import type { Plan } from '../migration/plan/model.js';
import type { RewriteReport, WriteOptions } from '../migration/rewrite.js';

export interface CutoverSettings {
  /**
   * The REST address of the cluster that runs the job. It may have a path, and `<user>:<password>@`. The addresses of
   * several job managers go between commas.
   */
  readonly flink: string;
  /** Where the new job runs, if that is another cluster. */
  readonly newFlink?: string;
  readonly jobId: string;
  /** A folder that both clusters and this process can reach under this name. */
  readonly savepoints: string;
  /** The `flink run` command of the new job, as words or as a line. */
  readonly command?: string | readonly string[];
  /** The `flink run` command of the job that is running. */
  readonly oldCommand?: string | readonly string[];
  /** For a cluster that takes no submissions: shell commands that start and stop a job. They go with `job`. */
  readonly startWith?: string;
  readonly stopWith?: string;
  /** Tells those commands `old` for the new job and `new` for the old one, as the way back needs. */
  readonly swap?: boolean;
  /** Says that the job was submitted by hand to a session cluster that Flink's Kubernetes operator runs. */
  readonly unmanaged?: boolean;
  /** What the old job ends with. The default, `auto`, is the fastest kind that is exact and can be restored. */
  readonly snapshot?: SnapshotKind | 'auto';
  /** The `Authorization` header for Flink's REST API. The default is `FLINK_AUTHORIZATION`. */
  readonly authorization?: string;
  /** The same header for `newFlink`. The default is `NEW_FLINK_AUTHORIZATION`, and then `authorization`. */
  readonly newAuthorization?: string;
  /** PEM files: the authority of Flink's certificate, and a client certificate with its key. */
  readonly flinkCa?: string;
  readonly flinkCert?: string;
  /** How long a request to Flink is retried. The default is 2 minutes. */
  readonly flinkTimeoutMs?: number;
  /** How long the new job may take to prove itself. The default is 10 minutes, and more for a long interval before Flink 1.17. */
  readonly confirmTimeoutMs?: number;
  /** How long each job's `main` may take. The default is 5 minutes. */
  readonly timeoutMs?: number;
  /** The new job gives way to the old one at this many restarts. The default is 3. */
  readonly maxRestarts?: number;
  /** Ends after the rehearsal. */
  readonly dryRun?: boolean;
  /** A callback that is shown the plan. The job is stopped only if it answers true. */
  readonly confirm?: (plan: CutoverPlan) => boolean | Promise<boolean>;
  readonly onStep?: (step: CutoverStep) => void;
}

/**
 * The settings for a job of Flink's Kubernetes operator. `flink` is needed only where the API server's proxy cannot be
 * used.
 */
export interface DeploymentSettings extends Omit<CutoverSettings, 'flink' | 'jobId'> {
  /** `<namespace>/<name>` of a FlinkDeployment. */
  readonly deployment: string;
  /** A manifest with its new spec. */
  readonly to: string;
  /** The kubeconfig's context, if it is not the current one. */
  readonly kubeContext?: string;
  readonly flink?: string;
}

export type AnyCutoverSettings = Partial<CutoverSettings & DeploymentSettings> & Pick<CutoverSettings, 'savepoints'>;

/**
 * How the old job is ended: by Flink's stop, by a savepoint that cancels it, or by a cancel right after a checkpoint.
 */
export type StopWay = 'stop' | 'cancel-with-savepoint' | 'checkpoint-and-cancel';

/** A savepoint in one of Flink's two formats, or a retained checkpoint. */
export type SnapshotKind = 'canonical' | 'native' | 'checkpoint';

export interface SnapshotChoice {
  readonly kind: SnapshotKind;
  readonly because: string;
}

export interface CutoverPlan {
  readonly name: string;
  readonly stop: StopWay;
  /** Whether that way of stopping repeats no record. */
  readonly exact: boolean;
  readonly snapshot?: SnapshotChoice;
  /** What will change in the spec of a FlinkDeployment. */
  readonly specDiff?: string;
  /** The migration of a snapshot that was taken for the purpose. */
  readonly rehearsal: RewriteReport;
  readonly findings: readonly Finding[];
}

export interface CutoverStep {
  readonly name: string;
  readonly message: string;
  /** When it ended, in ISO 8601. */
  readonly at: string;
  readonly durationMs: number;
}

export interface CutoverResult {
  /**
   * `moved`: the new job runs, and has proved itself. `not-stopped`: the old job runs on. `fell-back`: it runs again.
   * `unconfirmed`: the new job runs, and `reason` says why it has not proved itself.
   * `stranded`: `next` says how to get a job.
   */
  readonly status: 'moved' | 'dry-run' | 'declined' | 'not-stopped' | 'fell-back' | 'unconfirmed' | 'stranded';
  /** The job that runs now. It is null where none runs, or where that is not known. */
  readonly running: { readonly job: 'old' | 'new'; readonly jobId: string; readonly flink: string } | null;
  /** Why the job has not moved. */
  readonly reason?: string;
  readonly next?: string;
  /** The old job's last savepoint. */
  readonly savepoint?: string;
  /** What the running job was started from. */
  readonly restoredFrom?: string;
  /**
   * The copy of `restoredFrom` that Flink was given in its place. The new job has claimed it: its checkpoints use the
   * files there, and Flink deletes them.
   */
  readonly claimedCopy?: string;
  /** The time from the savepoint's trigger until Flink called the new job `RUNNING`. */
  readonly downtimeMs?: number;
  /** The time from that trigger until all the new job's subtasks ran. */
  readonly restoredMs?: number;
  /** With a mirror: each partition's offset in the original and in the copy, at which the new job was started. */
  readonly mirrorOffsets?: RewriteReport['offsetChanges'];
  /** The folder with the journal and the snapshots. */
  readonly folder: string;
  /** What the rehearsal has found. It is absent where an earlier run has rehearsed. */
  readonly plan?: CutoverPlan;
  readonly steps: readonly CutoverStep[];
  readonly findings: readonly Finding[];
  readonly notChecked: readonly NotChecked[];
  /** The `like` that a cutover back needs, since this one has upgraded legacy connectors. */
  readonly like?: string;
  /** The other options that a cutover back needs: a plan file, `completeFrom`, and for a deployment its old manifest. */
  readonly wayBack?: { readonly plan?: string; readonly completeFrom?: string; readonly to?: string };
}

/** The options of the library's writing functions, as far as a cutover uses them. */
export type RewriteSettings = SnapshotOptions &
  Plan &
  WriteOptions &
  BrokerOptions & {
    readonly acceptDataLoss?: boolean;
    readonly like?: string;
    readonly completeFrom?: string;
    readonly mirrorTimeoutMs?: number;
  };
export type CheckedRewrite = RewriteReport & { readonly check?: CheckResult; readonly mirror?: MirrorReport };
type Rewrite = (snapshot: string, output: string, options: RewriteSettings) => Promise<CheckedRewrite>;

/** The library's own functions, which a user would call by hand. */
export interface LibraryOperations {
  readonly inspect: (
    snapshot: string,
    options: SnapshotOptions & Plan & { skipRocksDb?: boolean },
  ) => Promise<Inspection>;
  readonly migrate: Rewrite;
  readonly rollback: Rewrite;
  readonly edit: Rewrite;
  readonly commit: (snapshot: string, options: SnapshotOptions & CommitSettings) => Promise<CommitResult>;
  readonly abort: (snapshot: string, options: SnapshotOptions & AbortSettings) => Promise<AbortResult>;
}

/** Returns the error with which a cutover declines to go on. */
export function refused(message: string, remedy: string): PscMigrateError {
  return new PscMigrateError('CUTOVER_REFUSED', message, remedy);
}
