// Writes a snapshot to a store other than the local disk: claims the output, resumes an earlier run, and publishes.
import { createHash, randomUUID } from 'node:crypto';
import { PscMigrateError, throwIfAborted } from '../errors.js';
import { outputExists } from './faults.js';
import { baseName, child } from './location.js';
import {
  type Draft,
  type FileRange,
  METADATA,
  type Store,
  type StoreEntry,
  type TransferOptions,
  wholeFile,
} from './store.js';

/** Starts the name of everything in an output that is not part of the snapshot. */
export const MARKER_PREFIX = '.psc-migrate-';
/** The file that keeps an unfinished output for the runs of one identity. */
const CLAIM_MARKER = `${MARKER_PREFIX}claim`;
/** Marks an output that holds files which were copied for a later run, whatever its identity. */
const COPIED_AHEAD_MARKER = `${MARKER_PREFIX}ahead`;
/** The identity of a draft that only brings such files, and is never published. */
export const COPIED_AHEAD = 'copied ahead';
const CLEANUP_MS = 5000;

/** Which run writes to which output. */
export interface DraftOwner {
  readonly output: string;
  /** A hash that is equal for runs that write the same bytes. */
  readonly identity: string;
  /** An id that only this run has. */
  readonly run: string;
}

export interface CreateFileOptions {
  /** Makes the write run to its end whatever the signal, for a file whose outcome must not stay unknown. */
  readonly uninterruptible?: boolean;
}

/**
 * What a draft needs of a store. A file appears whole or not at all, and is never replaced: `create` and `copy` give
 * false if the name was taken, or if what they were writing was cleared away.
 */
export interface OutputFolder {
  begin?(): Promise<void>;
  create(name: string, bytes: Buffer, options?: CreateFileOptions): Promise<boolean>;
  /** Copies bytes from any store. `onDone` gets the number of bytes so far, which falls when an attempt is repeated. */
  copy(name: string, source: FileRange, onDone: (bytes: number) => void): Promise<boolean>;
  /** Tells whether a run of this identity wrote the file. */
  isOurs?(file: StoreEntry): Promise<boolean>;
  /** Tells whether there is a `_metadata`. */
  isPublished(signal: AbortSignal): Promise<boolean>;
  /** Removes these entries, and what any run left half written. */
  tidy(names: readonly string[], signal: AbortSignal): Promise<void>;
  /** Removes the folder if it is empty, on a store where a folder outlasts its files. */
  removeIfEmpty?(signal: AbortSignal): Promise<void>;
}

/** Returns a new run's mark for an output. Without an identity, it shares its files with no other run. */
export function newDraftOwner(output: string, identity: string = randomUUID()): DraftOwner {
  return { output, identity: createHash('sha256').update(identity).digest('hex'), run: randomUUID() };
}

/** Runs a clean-up, also after Ctrl-C, but not for long. Its failure is ignored, so that it hides no other. */
export async function cleanUp(work: (signal: AbortSignal) => Promise<unknown>): Promise<void> {
  await work(AbortSignal.timeout(CLEANUP_MS)).catch(() => undefined);
}

/**
 * Builds the output in place, since an object store cannot rename a folder. A claim file keeps the folder for one
 * identity. Runs of that identity share their files, so none of them may delete any, and the first to write
 * `_metadata` wins.
 */
export class RemoteDraft implements Draft {
  readonly folder: string;
  private readonly store: Store;
  private readonly target: OutputFolder;
  private readonly signal: AbortSignal | undefined;
  private readonly claim: Buffer;
  private readonly ahead: boolean;
  private readonly sizes = new Map<string, number>();
  private readonly markers = new Set([CLAIM_MARKER]);
  private found = new Map<string, StoreEntry>();

  constructor({ output, identity }: DraftOwner, store: Store, target: OutputFolder, signal: AbortSignal | undefined) {
    this.folder = output;
    this.store = store;
    this.target = target;
    this.signal = signal;
    this.claim = Buffer.from(`${identity}\n`);
    this.ahead = identity === newDraftOwner(output, COPIED_AHEAD).identity;
  }

  /** Claims the output, or joins the runs of this identity that have claimed it. Fails with OUTPUT_EXISTS otherwise. */
  async open(): Promise<this> {
    const existing = await this.store.stat(this.folder);
    if (existing?.folder) await this.listOutput();
    if (existing && this.found.has(CLAIM_MARKER)) await this.assertClaimed();
    else if (existing && !this.holdsOnlyMarkers() && !this.found.has(COPIED_AHEAD_MARKER))
      throw outputExists(this.folder);
    try {
      await this.target.begin?.();
      if (this.ahead) await this.target.create(COPIED_AHEAD_MARKER, this.claim);
      if (this.ahead || this.found.has(CLAIM_MARKER)) return this;
      await this.target.create(CLAIM_MARKER, this.claim);
      // The claim is also free once another run has published and removed its own.
      await this.listOutput();
      await this.assertClaimed();
      return this;
    } catch (error) {
      await this.discard();
      throw error;
    }
  }

  private holdsOnlyMarkers(): boolean {
    return this.found.size > 0 && [...this.found.keys()].every((name) => name.startsWith(MARKER_PREFIX));
  }

  /** Lists the output into `found`, and fails with OUTPUT_EXISTS if it has been published. */
  private async listOutput(): Promise<void> {
    this.found = new Map((await this.store.list(this.folder)).map((entry) => [baseName(entry.location), entry]));
    for (const name of this.found.keys()) if (name.startsWith(MARKER_PREFIX)) this.markers.add(name);
    if (this.found.has(METADATA)) throw outputExists(this.folder);
  }

  private async assertClaimed(): Promise<void> {
    const file = this.found.get(CLAIM_MARKER);
    if (!file) throw await this.unlessPublished(this.changedByOthers(CLAIM_MARKER));
    const claim = await this.store.read(wholeFile(file)).catch(async (error: unknown) => {
      throw await this.unlessPublished(error);
    });
    if (claim.equals(this.claim)) return;
    throw new PscMigrateError(
      'OUTPUT_EXISTS',
      'A run with another input or plan has started on this output, and has not finished.',
      'Name a new folder, or remove this one once that run has ended.',
      { file: this.folder },
    );
  }

  /**
   * Returns OUTPUT_EXISTS if another run has published, and else `error`. The winner of a race clears away the claim
   * and the loser's unfinished files, which the loser meets as some other error.
   */
  private async unlessPublished(error: unknown): Promise<unknown> {
    return (await this.store.stat(child(this.folder, METADATA))) ? outputExists(this.folder) : error;
  }

  private changedByOthers(name: string): PscMigrateError {
    return new PscMigrateError(
      'STORAGE',
      'Something else removed or wrote this file in the unfinished output.',
      'Remove the output or name a new one, then run again.',
      { file: child(this.folder, name) },
    );
  }

  /** Adds a file with `make`, and returns false if another run has made it already. */
  private async add(name: string, size: number, make: () => Promise<boolean>): Promise<boolean> {
    this.sizes.set(name, size);
    if (!this.found.has(name) && (await make())) return true;
    const file = this.found.get(name) ?? (await this.store.stat(child(this.folder, name)));
    if (file?.size === size && (await this.mayTakeOver(file))) return false;
    throw await this.unlessPublished(this.changedByOthers(name));
  }

  /** Tells whether a file that is already in the output was copied ahead, or written by a run of this identity. */
  private async mayTakeOver(file: StoreEntry): Promise<boolean> {
    if (this.found.has(COPIED_AHEAD_MARKER) || !this.target.isOurs) return true;
    return this.target.isOurs(file);
  }

  async write(name: string, bytes: Buffer): Promise<void> {
    await this.add(name, bytes.length, () => this.target.create(name, bytes));
  }

  async bring(name: string, source: FileRange, { onBytes }: TransferOptions): Promise<'copied' | 'resumed'> {
    let reported = 0;
    const onDone = (bytes: number): void => {
      if (bytes > reported) onBytes(bytes - reported);
      reported = Math.max(reported, bytes);
    };
    const copied = await this.add(name, source.length, () => this.target.copy(name, source, onDone));
    onDone(source.length);
    return copied ? 'copied' : 'resumed';
  }

  async publish(metadata: Buffer): Promise<void> {
    await this.listOutput();
    await this.assertClaimed();
    for (const [name, size] of this.sizes) if (this.found.get(name)?.size !== size) throw this.changedByOthers(name);
    throwIfAborted(this.signal);
    if (!(await this.target.create(METADATA, metadata, { uninterruptible: true })))
      throw await this.unlessPublished(this.changedByOthers(METADATA));
    const obsolete = this.found.has(COPIED_AHEAD_MARKER)
      ? [...this.found.keys()].filter((name) => !this.sizes.has(name))
      : [];
    await cleanUp((signal) => this.target.tidy([...new Set([...this.markers, ...obsolete])], signal));
  }

  /**
   * Removes the markers if another run has published. Finished files stay, for the next run or for one that is under
   * way, unless they were only copied ahead.
   */
  discard(): Promise<void> {
    return cleanUp(async (signal) => {
      if (await this.target.isPublished(signal)) return this.target.tidy([...this.markers], signal);
      if (!this.ahead) return;
      await this.listOutput();
      await this.target.tidy([...this.found.keys()], signal);
      await this.target.removeIfEmpty?.(signal);
    });
  }
}
