// Brings a running job's shared state files into an output that is yet to be written. The rewrite of a later checkpoint
// then finds them there, and copies only those that are new.
import { hasCode } from '../errors.js';
import { Relocation } from '../flink/files/relocation.js';
import { sharedFiles } from '../flink/handles/traverse.js';
import type { Snapshot } from '../flink/snapshot.js';
import { mapConcurrently } from '../storage/concurrency.js';

const CONCURRENT_FILES = 16;
/** The rewrite knows such a file only by its name and size. Flink names each by a random id, and never changes it. */
const UNIQUE_NAME = /\/[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}(-\d+)?$/;

/** Brings a checkpoint's shared files, and returns how many bytes were new. `link` allows hard links. */
export async function copyAhead(
  checkpoint: Snapshot,
  output: string,
  { link }: { readonly link: boolean },
): Promise<number> {
  const relocation = new Relocation(checkpoint, 'copy');
  const shared = sharedFiles(checkpoint.metadata).filter(({ path }) => UNIQUE_NAME.test(path));
  if (shared.length === 0) return 0;
  const early = await checkpoint.storage.earlyFiles(output);
  const brought = await mapConcurrently(shared, CONCURRENT_FILES, async (handle) => {
    try {
      const { name, range } = await relocation.copyOf(handle);
      const outcome = await early.bring(name, range, { link, onBytes: () => undefined });
      return outcome === 'resumed' ? 0 : range.length;
    } catch (error) {
      // The job has deleted the file with a later checkpoint, which does not need it.
      if (hasCode(error, 'NOT_FOUND', 'MISSING_FILES', 'INPUT_CHANGED')) return 0;
      throw error;
    }
  });
  return brought.reduce((sum, bytes) => sum + bytes, 0);
}
