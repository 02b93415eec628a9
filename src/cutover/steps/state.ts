// What a cutover remembers from step to step. The journal stores exactly this. Java's longs are decimal strings.
import { z } from 'zod';

const text = z.string().optional();
const flag = z.boolean().optional();
const number = z.number().optional();
const texts = z.array(z.string()).optional();

export const journalStateSchema = z.object({
  /** The step that is about to be taken, or how the cutover has ended. */
  step: z.enum([
    'prepare',
    'stop',
    'migrate',
    'submit',
    'confirm',
    'fall-back',
    'restore',
    'moved',
    'fell-back',
    'given-up',
  ]),
  /** Names the folder of this attempt's snapshots. */
  attempt: z.string(),
  /** The ids that the new job and a restored old job are asked to take, and then those that they have. */
  newJobId: z.string(),
  fallbackJobId: z.string(),

  // Which move this is.
  /**
   * A digest of both jobs' operators and connectors, so that a cutover goes on only with the jobs that it began with.
   */
  fingerprint: text,
  /** The old cluster's addresses, and a digest of its settings for high availability. */
  cluster: z.object({ addresses: z.array(z.string()), identity: text }).optional(),
  oldJobId: text,
  oldStartTime: number,
  /** The jobs that ran beside the old one. */
  otherJobs: texts,

  // What the rehearsal has found.
  /** How the old job is ended, and in which format its savepoint is. */
  way: z.enum(['stop', 'cancel-with-savepoint', 'checkpoint-and-cancel']).optional(),
  format: z.enum(['canonical', 'native']).optional(),
  /** The place of the copy of its snapshot that the new job claims, if it gets one. See `rehearsal/claim.ts`. */
  claimedCopy: text,
  /** The old cluster's release. */
  flinkVersion: text,
  /** The offsets that take the place of markers such as `latest`. See `work/pins.ts`. */
  pins: z
    .array(
      z.object({ operator: z.string(), topic: z.string(), partition: z.number(), from: z.string(), to: z.string() }),
    )
    .optional(),
  /** Whether the move turns legacy consumers and producers into sources and sinks. */
  upgraded: flag,
  /** The old job's last snapshot must have a higher id than this, and be no older than that time of the store's. */
  rehearsalCheckpointId: text,
  rehearsedAt: number,
  /** The folder that the cluster gives its jobs for their checkpoints, and any others where they may be. */
  checkpointFolder: text,
  otherCheckpointFolders: texts,
  /** The new job's sources and sinks, and whether each is known to use the cluster that was meant. */
  connectors: z
    .array(z.object({ operator: z.string(), oldOperator: text, cluster: z.enum(['given', 'other', 'unknown']) }))
    .optional(),
  /** With a mirror: the brokers of the copy and of the originals, and the new job's sinks that go to the copy's cluster. */
  mirror: z
    .object({ bootstrapServers: z.string(), originalServers: z.array(z.string()), sinks: z.array(z.string()) })
    .optional(),
  /** How the old job fared with event time, and whether a restore of it may drop late records. */
  eventTime: z.object({ lateRecordsPerMs: z.number(), watermarks: flag, lateAfterRestore: flag }).optional(),
  /** Whether the old job cannot go on from a checkpoint of the new one. */
  noWayBack: flag,
  /** Whether either job has topics or operators that the other lacks. */
  otherGraph: flag,

  // The stop.
  /** Whether files may have been brought to the new job's snapshots while the old job ran. */
  copiesEarly: flag,
  /** The id of the stop's request to Flink, and when it was made. */
  triggerId: text,
  triggeredAt: number,
  /** The old job's last snapshot, which may be a checkpoint. */
  savepoint: text,
  savepointId: text,
  /** Whether a job manager started the old job again after a stop had committed its output. */
  stopReplayed: flag,

  // The new job.
  /** Whether the savepoint's transactions are known to be committed. */
  committed: flag,
  /** When the old job began its last transaction, by the brokers' clock. */
  lastTransactionAt: number,
  /** By sink: the length of its topics before the new job's start. */
  outputLengths: z.record(z.string(), z.string()).optional(),
  /** Whether the new job may have been started. */
  submitted: flag,
  /** The newest of its checkpoints that was seen complete. */
  checkpoint: text,
  /** The snapshot that the last job was started from, whether that is the new job or the fallback. */
  restoredFrom: text,
  downtimeMs: number,
  restoredMs: number,
  /** The addresses that the start commands have printed. */
  addresses: z.object({ old: text, new: text }).optional(),
  /** A folder on the machine that runs the commands, with a record of each. */
  commandFolder: text,

  // The fallback.
  /** Why the new job had to give way. */
  failure: text,
  /** Whether the new job's checkpoints are worthless, so that the old job goes on from its own snapshot. */
  discardCheckpoints: flag,
  /** How many records the new job has dropped as late. */
  lateRecords: number,
  /** The highest checkpoint id before the old job was started again. */
  fallbackFloor: text,
});

export type JournalState = z.output<typeof journalStateSchema>;
