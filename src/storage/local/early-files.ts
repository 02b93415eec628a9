// The hidden folder beside a local output, in which files wait for its draft.
import fs from 'node:fs';
import path from 'node:path';
import type { EarlyFiles, FileRange, Store, TransferOptions } from '../store.js';
import { FileMaker } from './file-maker.js';
import { statEntry, withFileErrors } from './files.js';

export function earlyFolderOf(output: string): string {
  return path.join(path.dirname(output), `.${path.basename(output)}.psc-migrate-early`);
}

/** Removes such a folder, and never throws, since what is left there does no harm. */
export function removeEarlyFolder(folder: string): Promise<void> {
  return fs.promises.rm(folder, { recursive: true, force: true }).catch(() => undefined);
}

export class LocalEarlyFiles implements EarlyFiles {
  readonly folder: string;
  private readonly maker: FileMaker;

  constructor(output: string, sources: Store, signal: AbortSignal | undefined) {
    this.folder = earlyFolderOf(output);
    this.maker = new FileMaker(sources, signal);
    fs.mkdirSync(this.folder, { recursive: true });
  }

  write(name: string, bytes: Buffer): Promise<void> {
    return this.add(name, (target) => this.maker.write(target, bytes));
  }

  async bring(name: string, source: FileRange, transfer: TransferOptions): Promise<'linked' | 'copied' | 'resumed'> {
    if (statEntry(path.join(this.folder, name))?.size === source.length) return 'resumed';
    return this.add(name, (target) => this.maker.bring(target, source, transfer));
  }

  /** Makes a file that gets its name only once it is whole and on the disk, since a draft trusts that name. */
  private add<T>(name: string, make: (target: string) => Promise<T>): Promise<T> {
    return withFileErrors(this.folder, async () => {
      const unfinished = path.join(this.folder, `.${crypto.randomUUID()}`);
      const made = await make(unfinished);
      fs.renameSync(unfinished, path.join(this.folder, name));
      return made;
    });
  }

  discard(): Promise<void> {
    return removeEarlyFolder(this.folder);
  }
}
