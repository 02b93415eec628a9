// Makes local files that are on the disk once a call returns.
import fs from 'node:fs';
import { throwIfAborted } from '../../errors.js';
import { inputChanged } from '../faults.js';
import { parseUri } from '../location.js';
import type { FileRange, Store, StoreEntry, TransferOptions } from '../store.js';
import { assertUnchanged, openUnchanged, syncDescriptor, syncPath } from './files.js';

const COPY_BUFFER_BYTES = 2 * 1024 * 1024;
/** The largest file that the kernel copies. It does so faster, but shows no progress and cannot be interrupted. */
const KERNEL_COPY_BYTES = 256 * 1024 * 1024;
const SYNC_EVERY_BYTES = 64 * 1024 * 1024;

/** Each call fails if its `target` exists. `sources` is all stores as one. */
export class FileMaker {
  private readonly sources: Store;
  private readonly signal: AbortSignal | undefined;
  private readonly buffers: Buffer[] = [];

  constructor(sources: Store, signal: AbortSignal | undefined) {
    this.sources = sources;
    this.signal = signal;
  }

  async write(target: string, bytes: Buffer): Promise<void> {
    const descriptor = fs.openSync(target, 'wx');
    try {
      fs.writeFileSync(descriptor, bytes);
      await syncDescriptor(descriptor);
    } finally {
      fs.closeSync(descriptor);
    }
  }

  /** Links or copies bytes from any store, and says which it did. */
  async bring(target: string, source: FileRange, transfer: TransferOptions): Promise<'linked' | 'copied'> {
    const local = !parseUri(source.file.location);
    const wholeLocalFile = local && source.length === source.file.size;
    if (wholeLocalFile && transfer.link && tryLink(source.file.location, target)) {
      assertUnchanged(source.file);
      await syncPath(target);
      transfer.onBytes(source.length);
      return 'linked';
    }
    if (wholeLocalFile && source.length <= KERNEL_COPY_BYTES) {
      await this.copyWhole(source.file, target);
      transfer.onBytes(source.length);
      return 'copied';
    }
    await this.copy(local ? this.localChunks(source) : this.sources.stream(source), target, transfer);
    return 'copied';
  }

  private async copyWhole(file: StoreEntry, target: string): Promise<void> {
    throwIfAborted(this.signal);
    assertUnchanged(file);
    try {
      await fs.promises.copyFile(file.location, target, fs.constants.COPYFILE_EXCL | fs.constants.COPYFILE_FICLONE);
    } finally {
      assertUnchanged(file);
    }
    await syncPath(target);
  }

  /** Yields the same buffer again and again, so that copying makes no garbage. */
  private async *localChunks({ file, start, length }: FileRange): AsyncIterable<Uint8Array> {
    const descriptor = openUnchanged(file);
    const buffer = this.buffers.pop() ?? Buffer.allocUnsafeSlow(COPY_BUFFER_BYTES);
    try {
      for (let done = 0; done < length; ) {
        const count = await new Promise<number>((resolve, reject) => {
          const wanted = Math.min(buffer.length, length - done);
          fs.read(descriptor, buffer, 0, wanted, start + done, (error, read) =>
            error ? reject(error) : resolve(read),
          );
        });
        if (count === 0) throw inputChanged(file.location);
        done += count;
        yield buffer.subarray(0, count);
      }
      assertUnchanged(file);
    } finally {
      this.buffers.push(buffer);
      fs.closeSync(descriptor);
    }
  }

  private async copy(chunks: AsyncIterable<Uint8Array>, target: string, transfer: TransferOptions): Promise<void> {
    const file = await fs.promises.open(target, 'wx');
    // Syncing along the way keeps the disk busy while the next chunks are copied.
    let syncing: Promise<void> = Promise.resolve();
    let unsynced = 0;
    try {
      for await (const chunk of chunks) {
        throwIfAborted(this.signal);
        for (let done = 0; done < chunk.length; ) done += (await file.write(chunk, done)).bytesWritten;
        transfer.onBytes(chunk.length);
        unsynced += chunk.length;
        if (unsynced >= SYNC_EVERY_BYTES) {
          await syncing;
          syncing = file.datasync();
          syncing.catch(() => undefined); // Its failure is thrown where it is awaited.
          unsynced = 0;
        }
      }
      await syncing;
      await file.sync();
    } finally {
      await file.close();
    }
  }
}

function tryLink(source: string, target: string): boolean {
  try {
    // Linking a symbolic link would link the link, not its file.
    fs.linkSync(fs.realpathSync.native(source), target);
    return true;
  } catch {
    // Whatever prevents a link either allows a copy or fails that too.
    return false;
  }
}
