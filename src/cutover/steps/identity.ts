// Recognises a job by what it was restored from, and a snapshot by its checkpoint id. Names and job ids prove nothing:
// with high availability, the old job, the new one and the fallback may share both.
import type { SeenJob, SnapshotRef } from './platform.js';

export interface RestoreOrigin {
  /** The snapshot that the job was started from. */
  readonly path: string;
  /** The highest checkpoint id of any job before it. */
  readonly floor: bigint;
}

/**
 * Whether a job runs on the state that it was given (`ours`), on other state (`other`), or does not show that yet
 * (`pending`).
 */
export type Lineage = 'ours' | 'other' | 'pending';

/** Tells from a job's last restore whether it runs on the state that it was given. */
export function lineageOf(
  { restored, checkpointed }: Pick<SeenJob, 'restored' | 'checkpointed'>,
  origin: RestoreOrigin,
): Lineage {
  if (!restored) return checkpointed ? 'other' : 'pending';
  // After a restart, a job is restored from a checkpoint of its own.
  return tail(restored.path) === tail(origin.path) || restored.checkpointId > origin.floor ? 'ours' : 'other';
}

/**
 * Returns the last parts of a path, which name the move, the attempt and the side, or else the job. Flink spells the
 * scheme and the slashes in its own way.
 */
function tail(path: string): string {
  return path
    .split('/')
    .filter((part) => part !== '' && part !== '_metadata')
    .slice(-3)
    .join('/');
}

/** Returns the job that a start from `origin` has brought up, once that can be told. */
export function identifyStartedJob(jobs: readonly SeenJob[], origin: RestoreOrigin): SeenJob | undefined {
  const those = (lineage: Lineage): SeenJob[] => jobs.filter((job) => lineageOf(job, origin) === lineage);
  return (
    jobs.find(({ vouched }) => vouched) ??
    those('ours').find(({ ended }) => !ended) ??
    those('other').find(({ ended }) => !ended) ??
    those('ours')[0] ??
    // A job that fails in its restore never shows what it was given.
    (jobs.every(({ ended }) => ended) ? those('pending')[0] : undefined)
  );
}

/** Returns the snapshot with the highest checkpoint id, if that is above `floor`. */
export function newestAbove(snapshots: readonly SnapshotRef[], floor: bigint): SnapshotRef | undefined {
  return snapshots.reduce<SnapshotRef | undefined>(
    (newest, snapshot) => (snapshot.checkpointId > (newest?.checkpointId ?? floor) ? snapshot : newest),
    undefined,
  );
}
