import { readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';

export const CORPUS = process.env.SNAPSHOT_CORPUS || undefined;

/** The folder of every snapshot under one of the corpus's, relative to the corpus. */
export function snapshotsIn(folder) {
  if (!CORPUS) return [];
  const files = readdirSync(join(CORPUS, folder), { recursive: true });
  return files
    .filter((file) => file.endsWith('_metadata'))
    .map((file) => join(folder, dirname(file)))
    .sort();
}
