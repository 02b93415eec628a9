// Plans how the state gets from the old job to the new one: in which kind of snapshot, and in which files.
import { releaseOf } from '../../flink/releases.js';
import { backendNamed, backendSetting, claimsSnapshot } from '../../job-graph/flink-settings.js';
import { quotedName } from '../../job-graph/model.js';
import { sinksWithoutTransactions } from '../../job-graph/sinks.js';
import {
  type CutoverContext,
  editsKeyedState,
  type JobGraphs,
  type JobPlatform,
  type NewClusterFacts,
} from '../context.js';
import { refused, type SnapshotChoice, type SnapshotKind } from '../model.js';
import { chooseSnapshot } from '../steps/snapshot-kind.js';
import { planClaimedCopy } from './claim.js';
import type { FileFacts } from './dependence.js';
import { tableFilesOf, wholeCheckpoint } from './tables.js';

function newJobClaims({ claims, setting }: NewClusterFacts): boolean {
  return claims?.new ?? claimsSnapshot(setting);
}

function newBackendOf(graphs: JobGraphs, { setting, complete }: NewClusterFacts): string | undefined {
  return graphs.new.stateBackend ?? backendNamed(backendSetting(setting)) ?? (complete ? 'hashmap' : undefined);
}

/** Gathers the facts that decide what kind of snapshot the old job ends with, and returns the choice. */
export async function chooseKind(
  context: CutoverContext,
  graphs: JobGraphs,
  destination: NewClusterFacts,
): Promise<SnapshotChoice> {
  const { clusters, jobId, journal, rewrite } = context;
  const config = await clusters.old.checkpointConfig(jobId);
  const claims = newJobClaims(destination) || destination.claims?.old === true;
  if (claims && rewrite.files === 'reference')
    throw refused(
      "A job claims the snapshot that it restores, and would delete the files of the old job's that this refers to.",
      'Leave out --reference, or set NO_CLAIM.',
    );
  const legacy = graphs.old?.operators.some(
    ({ role, connector, kind }) =>
      role === 'source' && (connector ? connector.api === 'legacy' : kind.startsWith('StreamSource')),
  );
  const forLegacy = legacy ? 'only' : 'offered';
  return chooseSnapshot(context.snapshot, {
    oldBackend: backendNamed(config?.state_backend),
    newBackend: newBackendOf(graphs, destination),
    oldFlink: releaseOf(journal.state.flinkVersion),
    newFlink: releaseOf(graphs.new.flinkVersion),
    sinksWithoutTransactions:
      graphs.old && sinksWithoutTransactions(graphs.old).map(({ operator }) => quotedName(operator)),
    editsKeyedState: editsKeyedState(context),
    retainsCheckpoints: config?.externalization?.enabled === true && !config.externalization.delete_on_cancellation,
    unaligned: config?.unaligned_checkpoints === true,
    changelog: config?.state_changelog_enabled === true,
    claims,
    checkpointEnding: destination.checkpointEnding === 'for-legacy' ? forLegacy : destination.checkpointEnding,
  });
}

/** Checks the files of a job that is to end with a checkpoint, and decides whether the new job builds on a copy of them. */
export async function planFiles(
  context: CutoverContext,
  platform: JobPlatform,
  destination: NewClusterFacts,
  kind: SnapshotKind,
): Promise<FileFacts> {
  const claims = newJobClaims(destination);
  if (kind !== 'checkpoint') return { kind, claims };
  const { metadata: checkpoint } = await wholeCheckpoint(context);
  const tables = tableFilesOf(checkpoint);
  const backend = newBackendOf(platform.graphs, destination);
  const noCopyBecause =
    tables === 'kept' ? await planClaimedCopy(context, platform, { checkpoint, backend, claims }) : undefined;
  return { kind, claims, tables, noCopyBecause };
}
