// Joins a rewrite for a mirror to both clusters: the old one tells whether the snapshot is still the truth, and the
// copy's one where the job goes on.
import {
  type BrokerAccess,
  type CheckCriteria,
  type CheckedPartition,
  type CheckResult,
  checkJob,
  copyConnection,
  hasBrokers,
  type MirrorReport,
  offsetLookup,
} from '../broker/index.js';
import { type MirrorPlacement, placeOnMirror } from '../broker/mirror/clusters.js';
import { mirrorFindings, notCheckedOfMirror } from '../broker/mirror/findings.js';
import { identifyClusters, type MirrorConnections, surveyCopy, translateOffsets } from '../broker/mirror/move.js';
import type { OffsetTranslation } from '../broker/mirror/translate.js';
import { verdictOfFindings } from '../broker/verdicts/findings.js';
import { partitionFindings } from '../broker/verdicts/partition-findings.js';
import { unique } from '../collections.js';
import type { Job, JobOperator, JobOperators } from '../connectors/job.js';
import type { TopicPartition, Transaction } from '../connectors/model.js';
import { usage } from '../errors.js';
import type { Finding, NotChecked } from '../findings/index.js';
import { readsCommitted } from '../job-graph/client-settings.js';
import { committerOf } from '../job-graph/model.js';
import {
  applyTranslation,
  isMirrored,
  type OffsetToTranslate,
  offsetsToTranslate,
  onCopy,
  onOldBrokers,
  originalOf,
  unmarkMirrored,
} from '../migration/edits/mirror.js';
import { leaveTransactionsBehind, type OutputCluster } from '../migration/edits/mirror-sinks.js';
import type { OffsetLookup } from '../migration/edits/offset-lookup.js';
import { applyPins } from '../migration/edits/pins.js';
import { readersIn } from '../migration/edits/readers.js';
import type { CapturedJobs } from '../migration/job/jobs.js';
import type { Plan } from '../migration/plan/model.js';
import type { Notes } from '../migration/plan/notes.js';
import type { PlannedRewrite } from '../migration/planner.js';
import { chosenOffsetTest, knowledgeOf } from './broker-guard.js';
import { connectionAfterMove } from './mirror.js';
import { criteriaOf } from './options.js';

const DEFAULT_TIMEOUT_MS = 60_000;
const OLD_BROKERS: NotChecked = {
  code: 'brokers',
  message:
    'whether the job ran on after the snapshot, and what became of its transactions, since the old cluster was not asked',
};

/** The brokers' part in a rewrite for a mirror. The planner calls `lookup` and `translate`, and `check` comes last. */
export class MirrorGuard {
  /** What `translate` has done, once it has run. */
  report: MirrorReport | undefined;
  private result: CheckResult | undefined;
  private readonly connections: MirrorConnections;

  constructor(
    private readonly connection: BrokerAccess,
    private readonly options: CheckCriteria & Plan & { readonly mirrorTimeoutMs?: number },
    private readonly jobs: CapturedJobs | undefined,
  ) {
    const { offsetSyncs, mirrorTimeoutMs = DEFAULT_TIMEOUT_MS } = options;
    if (!(mirrorTimeoutMs >= 0)) throw usage('The mirror timeout is below 0.', 'Give a longer one.');
    const given = hasBrokers(connection) ? connection : undefined;
    const original = offsetSyncs === undefined ? given : undefined;
    this.connections = {
      given,
      original,
      copy: copyConnection(connection, options),
      offsetSyncs,
      timeoutMs: mirrorTimeoutMs,
    };
  }

  /** Asks the copy about the offsets that an edit chooses there, and the old brokers about all others. */
  readonly lookup: OffsetLookup = async (operator, partitions, position) => {
    const isAdded = (item: TopicPartition): boolean => !('next' in item) && !this.options.mirrorTopics?.length;
    const originals = partitions.map((item) => (isAdded(item) ? undefined : originalOf(item)));
    const ask = (connection: BrokerAccess, own: readonly TopicPartition[]): ReturnType<OffsetLookup> =>
      own.length === 0 ? Promise.resolve([]) : offsetLookup(connection)(operator, own, position);
    const fromOld = await ask(
      this.connection,
      originals.filter((item) => item !== undefined),
    );
    const fromCopy = await ask(
      this.connections.copy,
      partitions.filter((_, index) => !originals[index]),
    );
    return originals.map((original) => (original ? fromOld : fromCopy).shift());
  };

  /**
   * Returns the job's operators with the copy's offsets, and keeps what both clusters have said for `check`. Their
   * partitions must have been marked by `markMirrored`.
   */
  readonly translate = async ({ snapshot, operators: marked }: Job, notes: Notes): Promise<JobOperators> => {
    const { connectors: pairs = [] } = knowledgeOf(marked, this.jobs);
    const places = readersIn(marked, {}).flatMap((operator) =>
      operator.connector.partitions.filter(isMirrored).map((item) => ({ ...item.original, operator })),
    );
    const clusters = await identifyClusters(this.connections, places, pairs);
    const isOneCluster = clusters.originals.length > 0 && clusters.originals.every(({ id }) => id === clusters.copy.id);
    const placement = placeOnMirror(
      isOneCluster ? [] : pairs,
      new Set(places.map(({ operator }) => operator.id)),
      clusters,
    );
    const { operators: pinned, check } = await this.checkOldBrokers(
      { snapshot, operators: marked },
      isOneCluster ? pairs : placement.rest,
      notes,
    );
    const translation = await this.findOffsets(offsetsToTranslate(pinned), { isOneCluster });
    const { operators, findings } = leaveTransactionsBehind(
      applyTranslation(pinned, translation.offsets, notes),
      {
        outputCluster: (writer) => (isOneCluster ? 'same' : this.outputCluster(writer, placement)),
        isCommitted: check && ((transaction) => isCommitted(check, transaction)),
      },
      notes,
    );
    const partitions = await surveyCopy(this.connections, { snapshot, operators: onCopy(operators) });
    const ofMirror = mirrorFindings(translation, ({ operator }) => this.readsCommitted(operator));
    this.result = this.verdict(snapshot, { check, partitions, placement, findings: [...ofMirror, ...findings] });
    const { bytesRead, waitedMs } = translation;
    const originalServers = unique(clusters.originals.map(({ name }) => name));
    this.report = { bootstrapServers: clusters.copy.name, originalServers, bytesRead, waitedMs };
    return unmarkMirrored(operators);
  };

  /**
   * Returns the check that `translate` has made. `prepare` translates nothing of a snapshot that it has migrated
   * before, whose offsets are the copy's already and are checked there.
   */
  async check({ asWritten }: PlannedRewrite): Promise<CheckResult> {
    const { connection, options, jobs, result } = this;
    const knowledge = knowledgeOf(asWritten.operators, jobs && { next: jobs.next });
    return (
      result ??
      checkJob(asWritten, { ...(await connectionAfterMove(connection, options)), ...criteriaOf(options), ...knowledge })
    );
  }

  /** Checks the job as the old brokers know it, and stores the offsets that they prove for its markers. */
  private async checkOldBrokers(
    { snapshot, operators }: Job,
    connectors: MirrorPlacement['rest'],
    notes: Notes,
  ): Promise<{ operators: JobOperators; check?: CheckResult }> {
    if (!hasBrokers(this.connection)) return { operators };
    const knowledge = this.jobs && { ...knowledgeOf(operators, this.jobs), connectors };
    const mirrored = this.connections.original !== undefined;
    const ask = (own: JobOperators): Promise<CheckResult> =>
      checkJob(
        { snapshot, operators: onOldBrokers(own, { mirrored }) },
        { ...this.connection, ...criteriaOf(this.options), ...knowledge, isChosen: chosenOffsetTest(own, notes) },
      );
    const check = await ask(operators);
    const pins = check.partitions.flatMap((partition) => {
      const offset =
        partition.certainOffset ?? (partition.nextOffset === 'earliest' ? partition.earliestOffset : undefined);
      return offset === undefined ? [] : { ...partition, offset: BigInt(offset) };
    });
    if (pins.length === 0) return { operators, check };
    const pinned = await applyPins(operators, pins, notes);
    return { operators: pinned, check: await ask(pinned) };
  }

  /**
   * Returns the copy's offset for each of the original's. On one cluster, a topic that keeps its name is its own copy.
   */
  private async findOffsets(
    offsets: readonly OffsetToTranslate[],
    { isOneCluster }: { readonly isOneCluster: boolean },
  ): Promise<OffsetTranslation> {
    const isOwnCopy = ({ original, copy }: OffsetToTranslate): boolean => isOneCluster && original.topic === copy.topic;
    const wanted = offsets.filter((offset) => !isOwnCopy(offset));
    const found = wanted.length > 0 ? await translateOffsets(this.connections, wanted) : undefined;
    const all = new Map(found?.offsets);
    for (const one of offsets.filter(isOwnCopy)) all.set(one, { offset: one.offset, match: 'same-log' });
    return { bytesRead: 0, waitedMs: 0, ...found, offsets: all };
  }

  /**
   * Tells whether a writer or committer keeps its cluster. That is `unknown` where the new job does not show the sink's
   * settings, and `other` wherever they do not show that it stays.
   */
  private outputCluster({ id }: JobOperator, { stayingSinks }: MirrorPlacement): OutputCluster {
    const job = this.jobs?.next;
    const sink = job?.operators.find((one) => one.role === 'sink' && [one.id, committerOf(job, one)?.id].includes(id));
    if (!sink?.connector) return 'unknown';
    return stayingSinks.includes(sink.id) ? 'same' : 'other';
  }

  private readsCommitted({ id }: JobOperator): boolean {
    const source = this.jobs?.next.operators.find((operator) => operator.id === id)?.connector;
    return source !== undefined && readsCommitted(source);
  }

  /** Joins what both clusters have said. The partitions are those that the new job will read. */
  private verdict(
    { folder, metadata }: Job['snapshot'],
    evidence: { check?: CheckResult; partitions: CheckedPartition[]; placement: MirrorPlacement; findings: Finding[] },
  ): CheckResult {
    const { check, partitions, placement } = evidence;
    const findings = [
      ...(check?.findings ?? []),
      ...partitionFindings(partitions, undefined, () => true),
      ...placement.findings,
      ...evidence.findings,
    ];
    const { mirrorTopics = [] } = this.options;
    const stays = ({ topic }: CheckedPartition): boolean => mirrorTopics.length > 0 && !mirrorTopics.includes(topic);
    return {
      snapshot: folder,
      checkpointId: String(metadata.checkpointId),
      transactions: [],
      otherTransactions: [],
      ...check,
      ...verdictOfFindings(findings, this.options.strict),
      partitions: [...partitions, ...(check?.partitions.filter(stays) ?? [])],
      connectors: this.jobs && [...(check?.connectors ?? []), ...placement.connectors],
      findings,
      notChecked: [
        ...(check?.notChecked ?? [OLD_BROKERS]),
        ...placement.notChecked,
        notCheckedOfMirror({ bySyncs: !this.connections.original }),
      ],
    };
  }
}

/** Tells whether the old brokers show that a transaction needs no commit any more. */
function isCommitted({ transactions }: CheckResult, { transactionalId, epoch }: Transaction): boolean {
  return transactions.some(
    (one) =>
      one.transactionalId === transactionalId &&
      one.epoch === epoch &&
      ['committed', 'never-begun'].includes(one.verdict),
  );
}
