// Writes a laid-out snapshot, reads it back, and only then lets it appear.

import { createHash } from 'node:crypto';
import { unique } from '../collections.js';
import { type Job, openJob, readJob } from '../connectors/job.js';
import { isReader, isWriter } from '../connectors/model.js';
import { PscMigrateError } from '../errors.js';
import { type Snapshot, type SnapshotOptions, snapshotOf } from '../flink/snapshot.js';
import { mapConcurrently } from '../storage/concurrency.js';
import { inputChanged, outputExists } from '../storage/faults.js';
import { child, contains, parseUri } from '../storage/location.js';
import { METADATA } from '../storage/store.js';
import { compareJobs, type Difference } from './compare.js';
import type { Layout } from './layout.js';
import type { Planned } from './planner.js';

export interface Progress {
  readonly phase: 'write' | 'verify';
  readonly bytes: number;
  readonly totalBytes: number;
}

export interface PublishOptions extends SnapshotOptions {
  /** What becomes of the files that are carried over. `link`, the default, copies where it cannot link. */
  readonly files?: 'link' | 'copy' | 'reference';
  readonly onProgress?: (progress: Progress) => void;
}

export interface FileCounts {
  readonly written: number;
  readonly linked: number;
  readonly copied: number;
  /** Finished by an earlier, interrupted run. */
  readonly resumed: number;
  readonly referenced: number;
}

const CONCURRENT_FILES = { local: 4, remote: 16 };

export function sha256(...parts: readonly (Buffer | string)[]): string {
  return parts.reduce((hash, part) => hash.update(part), createHash('sha256')).digest('hex');
}

/** Equal for runs that write the same bytes from the same input. */
export function identityOf({ bytes }: Snapshot, layout: Layout): string {
  return sha256(bytes, layout.bytes, ...layout.writes.values());
}

export function carriedBytes({ brings }: Layout): number {
  return [...brings.values()].reduce((sum, { length }) => sum + length, 0);
}

export async function assertOutside({ root, storage }: Snapshot, output: string): Promise<void> {
  const [input, target] = [await storage.canonical(root), await storage.canonical(output)];
  if (input === target) throw outputExists(output);
  if (contains(input, target))
    throw new PscMigrateError(
      'INVALID_OUTPUT',
      'The output is inside the input, which is never changed.',
      'Name a folder outside it.',
      { file: output },
    );
}

/** What `publish` would refuse, without its side effects. A store may resume in a folder that has no metadata yet. */
export async function assertFree({ storage }: Snapshot, output: string): Promise<void> {
  if (await storage.stat(parseUri(output) ? child(output, METADATA) : output)) throw outputExists(output);
}

export async function publish(
  planned: Planned,
  layout: Layout,
  output: string,
  options: PublishOptions,
): Promise<FileCounts> {
  const { snapshot } = planned.input;
  const { storage, metadataFile } = snapshot;
  const remote = parseUri(output) !== undefined;
  const draft = await storage.draft(output, remote ? identityOf(snapshot, layout) : '');
  try {
    const totalBytes = carriedBytes(layout);
    const counts = { written: layout.writes.size, linked: 0, copied: 0, resumed: 0, referenced: layout.referenced };
    let bytes = 0;
    const onBytes = (count: number): void => {
      bytes += count;
      options.onProgress?.({ phase: 'write', bytes, totalBytes });
    };
    const limit = CONCURRENT_FILES[remote || parseUri(snapshot.folder) ? 'remote' : 'local'];
    onBytes(0);
    await mapConcurrently([...layout.writes], limit, ([name, content]) => draft.write(name, content));
    await mapConcurrently([...layout.brings], limit, async ([name, range]) => {
      counts[await draft.bring(name, range, { link: options.files !== 'copy', onBytes })]++;
    });
    options.onProgress?.({ phase: 'verify', bytes, totalBytes });
    const entry = { ...metadataFile, location: child(draft.folder, METADATA) };
    // Files that stay where they are have been found already, and the new handles name that place.
    const mapPaths = Object.fromEntries(
      layout.referenced > 0
        ? Object.values(options.mapPaths ?? {})
            .concat(snapshot.root)
            .map((path) => [path, path])
        : [],
    );
    const differences = await departures(
      planned,
      await readJob(snapshotOf(entry, layout.bytes, storage, { mapPaths })),
    );
    if (differences.length > 0) {
      throw new PscMigrateError(
        'VERIFY_FAILED',
        `The output does not read back as planned, and was not published:\n${differences
          .slice(0, 20)
          .map(({ operator, message }) => `${operator ?? 'snapshot'}: ${message}`)
          .join('\n')}`,
        `Check the storage${remote ? ', remove the unfinished output,' : ''} and run again. If it happens again, report it.`,
        { file: output },
      );
    }
    if ((await storage.stat(metadataFile.location))?.version !== metadataFile.version)
      throw inputChanged(metadataFile.location);
    await draft.publish(layout.bytes);
    return counts;
  } catch (error) {
    await draft.discard();
    throw error;
  }
}

/** The output must mean what the edited input means, and be for the client and API that were planned. */
async function departures({ edited, operators }: Planned, output: Job): Promise<Difference[]> {
  const differences = await compareJobs(edited, output, { contents: false });
  const found = new Map(output.operators.map((operator) => [operator.id, operator.connector]));
  for (const { id, connector } of operators) {
    const actual = found.get(id);
    const uris = (reader: typeof connector): string =>
      isReader(reader)
        ? unique(reader.partitions.map(({ clusterUri }) => clusterUri))
            .sort()
            .join()
        : '';
    // An empty sink cannot be told from another connector's.
    if (!connector || (isWriter(connector) && connector.client === 'either')) continue;
    if (actual?.client !== connector.client || actual.kind !== connector.kind || uris(actual) !== uris(connector))
      differences.push({
        kind: 'state',
        operator: id,
        message: 'The state is not for the planned client, API and clusters.',
      });
  }
  return differences;
}

/** Whether `output` holds exactly what publishing would put there. */
export async function isIntact(
  planned: Planned,
  layout: Layout,
  output: string,
  options: PublishOptions,
): Promise<boolean> {
  if (!(await planned.input.snapshot.storage.stat(child(output, METADATA)))) return false;
  try {
    const earlier = await openJob(child(output, METADATA), options, planned.input.snapshot.storage);
    return earlier.snapshot.bytes.equals(layout.bytes) && (await departures(planned, earlier)).length === 0;
  } catch (error) {
    if (error instanceof PscMigrateError && (error.fault === 'input' || error.code === 'NOT_FOUND')) return false;
    throw error;
  }
}
