import fs from 'node:fs';
import path from 'node:path';
import { throwIfAborted } from '../../errors.js';
import { outputExists } from '../faults.js';
import { type Draft, type FileRange, METADATA, type Store, type TransferOptions } from '../store.js';
import { makeDraftFolder, releaseDraftFolder, removeSnapshotFolder } from './draft-folders.js';
import { earlyFolderOf, removeEarlyFolder } from './early-files.js';
import { FileMaker } from './file-maker.js';
import { errno, statEntry, syncPath, withFileErrors } from './files.js';

/**
 * Builds the output in a hidden folder beside it, and renames that into place. Each run has a folder of its own, so
 * runs cannot mix, and the rename of the slower one fails.
 */
export class LocalDraft implements Draft {
  readonly folder: string;
  private readonly output: string;
  private readonly maker: FileMaker;
  private readonly signal: AbortSignal | undefined;
  /** The outermost folder that was made for the output. */
  private readonly madeParent: string | undefined;
  private readonly names: string[] = [];
  /** Holds the files that were brought early, if any were. */
  private readonly earlyFolder: string | undefined;

  constructor(output: string, sources: Store, signal: AbortSignal | undefined) {
    this.output = output;
    this.maker = new FileMaker(sources, signal);
    this.signal = signal;
    this.refuseExisting();
    this.madeParent = fs.mkdirSync(path.dirname(output), { recursive: true });
    this.earlyFolder = statEntry(earlyFolderOf(output))?.location;
    this.folder = makeDraftFolder(output);
  }

  private refuseExisting(): void {
    if (fs.lstatSync(this.output, { throwIfNoEntry: false })) throw outputExists(this.output);
  }

  private add(name: string): string {
    this.names.push(name);
    return path.join(this.folder, name);
  }

  write(name: string, bytes: Buffer): Promise<void> {
    return withFileErrors(this.output, () => this.maker.write(this.add(name), bytes));
  }

  bring(name: string, source: FileRange, transfer: TransferOptions): Promise<'linked' | 'copied' | 'resumed'> {
    return withFileErrors(this.output, async () => {
      const target = this.add(name);
      const early = this.earlyFolder === undefined ? undefined : statEntry(path.join(this.earlyFolder, name));
      if (early?.size !== source.length) return this.maker.bring(target, source, transfer);
      fs.renameSync(early.location, target);
      transfer.onBytes(source.length);
      return 'resumed';
    });
  }

  async publish(metadata: Buffer): Promise<void> {
    const pending = `.${METADATA}.pending`;
    // The other files' names must be on disk before the metadata's. Both syncs can share the disk's flush.
    const others = this.names.length > 0 && withFileErrors(this.output, () => syncPath(this.folder));
    await Promise.all([others, this.write(pending, metadata)]);
    throwIfAborted(this.signal);
    await withFileErrors(this.output, async () => {
      for (const name of this.names) fs.statSync(path.join(this.folder, name));
      this.refuseExisting();
      fs.renameSync(path.join(this.folder, pending), path.join(this.folder, METADATA));
      try {
        fs.renameSync(this.folder, this.output);
      } catch (error) {
        throw ['ENOTEMPTY', 'EEXIST', 'ENOTDIR'].includes(errno(error)) ? outputExists(this.output) : error;
      }
      try {
        await Promise.all([syncPath(this.output), syncPath(path.dirname(this.output))]);
      } catch (error) {
        // A run that fails leaves no output.
        removeSnapshotFolder(this.output);
        throw error;
      }
      releaseDraftFolder(this.folder);
    });
    if (this.earlyFolder !== undefined) await removeEarlyFolder(this.earlyFolder);
  }

  async discard(): Promise<void> {
    releaseDraftFolder(this.folder);
    try {
      removeSnapshotFolder(this.folder);
      for (let at = path.dirname(this.output); this.madeParent && at.startsWith(this.madeParent); at = path.dirname(at))
        fs.rmdirSync(at);
    } catch {
      // The error that led here matters more, and the next run removes what is left.
    }
  }
}
