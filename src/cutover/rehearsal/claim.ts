// Decides whether the new job claims a copy of its snapshot. Flink's first checkpoint after any other restore uploads all
// state again, and readers wait for it. After a claim it builds on the files that are there.
import { hasCode, reasonOf } from '../../errors.js';
import type { Metadata } from '../../flink/metadata.js';
import { child, flinkUri, normalise, parseUri } from '../../storage/location.js';
import { attemptPath, type CutoverContext, type JobPlatform } from '../context.js';
import { newId } from '../journal.js';
import { emptySnapshot } from './snapshot.js';

export interface ClaimFacts {
  /** A checkpoint of the old job. */
  readonly checkpoint: Metadata;
  readonly backend?: string;
  /** Whether the new job's own command or configuration has it claim its snapshot. */
  readonly claims: boolean;
}

/**
 * Writes the copy's place to the journal, or returns why there is to be none. A job that has not asked to claim gets
 * one only among its own checkpoint files, so that it depends on no other folder than it would have anyway.
 */
export async function planClaimedCopy(
  context: CutoverContext,
  platform: JobPlatform,
  facts: ClaimFacts,
): Promise<string | undefined> {
  const { checkpointFolder = '', newJobId } = context.journal.state;
  const obstacle = await obstacleToOwnFolder(context, platform, facts);
  if (obstacle !== undefined && !facts.claims) return obstacle;
  const claimedCopy =
    obstacle === undefined
      ? flinkUri(child(normalise(checkpointFolder), `${newJobId}/shared/migrated`))
      : attemptPath(context, 'claimed');
  const failure = await platform.claiming?.prepare(claimedCopy).catch((error: unknown) => {
    if (!hasCode(error, 'CAPTURE_FAILED')) throw error;
    return `its command fails when it is run once more, in CLAIM mode: ${error.message}`;
  });
  if (failure === undefined) await context.journal.write({ claimedCopy });
  return failure;
}

async function obstacleToOwnFolder(
  context: CutoverContext,
  { claiming }: JobPlatform,
  { checkpoint, backend, claims }: ClaimFacts,
): Promise<string | undefined> {
  if (context.rewrite.files === 'reference') return '--reference leaves the files where they are';
  if (!claiming || (backend !== 'rocksdb' && !claims)) return 'the job does not restore in CLAIM mode';
  if (claiming.otherMode !== undefined) return `its command asks for ${claiming.otherMode}`;
  return tryCheckpointFolder(context, checkpoint).catch((error: unknown) => {
    if (!hasCode(error, 'STORAGE')) throw error;
    return `its checkpoint folder cannot be written from here: ${reasonOf(error)}`;
  });
}

/**
 * Returns why the new job's folder must not be made from here, if it must not. Where folders have owners, Flink could
 * take no checkpoint in one that it may not change. So the cluster has to delete a file from such a folder first.
 */
async function tryCheckpointFolder(context: CutoverContext, model: Metadata): Promise<string | undefined> {
  const { storage, clusters, journal } = context;
  const folder = normalise(journal.state.checkpointFolder ?? '');
  const hasOwners = parseUri(folder)?.scheme.endsWith('hdfs') ?? true;
  if (hasOwners && !(await storage.stat(folder))) return 'its checkpoint folder is not there yet';
  const trial = await storage.earlyFiles(child(folder, `trial-${newId()}`));
  try {
    const file = child(trial.folder, 'empty');
    await trial.write('empty', emptySnapshot(model));
    // Flink's answer does not tell, since it also reports a failure if the folder holds anything else.
    await clusters.new.dispose(flinkUri(file));
    return (await storage.stat(file)) && `the cluster may not change what is written to ${folder} from here`;
  } finally {
    await trial.discard();
  }
}
