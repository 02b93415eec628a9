import { randomUUID } from 'node:crypto';
import { unique } from '../../collections.js';
import { child } from '../location.js';
import { type CreateFileOptions, cleanUp, type DraftOwner, MARKER_PREFIX, type OutputFolder } from '../remote-draft.js';
import { TransientStorageError } from '../retries.js';
import { type FileRange, METADATA, type Store, type StoreEntry } from '../store.js';
import { exceptionOf, hdfsPathOf, type UploadBody, type WebHdfsClient } from './client.js';
import { statFile } from './status.js';

/** What a writer is told when its file or folder has been deleted. */
const CLEARED = ['FileNotFoundException', 'LeaseExpiredException'];

/**
 * A file in HDFS is visible from its first byte, so each is written in a staging folder and then renamed, which never
 * replaces a file. That folder is named for the identity and made once: a run whose output was removed and claimed by
 * another can add nothing to it.
 */
export class WebHdfsOutput implements OutputFolder {
  private readonly output: string;
  private readonly staging: string;
  private readonly client: WebHdfsClient;
  private readonly sources: Store;

  constructor({ output, identity }: DraftOwner, client: WebHdfsClient, sources: Store) {
    this.output = output;
    this.staging = `${MARKER_PREFIX}${identity}`;
    this.client = client;
    this.sources = sources;
  }

  async begin(): Promise<void> {
    await this.client.json('PUT', child(this.output, this.staging), { op: 'MKDIRS' });
  }

  create(name: string, bytes: Buffer, options?: CreateFileOptions): Promise<boolean> {
    return this.add(name, () => ({ length: bytes.length, chunks: [bytes] }), options);
  }

  /** Streams the bytes through this process, since WebHDFS cannot copy. */
  copy(name: string, source: FileRange, onDone: (bytes: number) => void): Promise<boolean> {
    return this.add(name, () => ({ length: source.length, chunks: this.counted(source, onDone) }));
  }

  private async *counted(source: FileRange, onDone: (bytes: number) => void): AsyncIterable<Uint8Array> {
    let done = 0;
    for await (const chunk of this.sources.stream(source)) {
      yield chunk;
      done += chunk.length;
      onDone(done);
    }
  }

  private async add(
    name: string,
    body: () => UploadBody,
    { uninterruptible }: CreateFileOptions = {},
  ): Promise<boolean> {
    const location = child(this.output, name);
    const staged = await this.client.retries.run(location, () => this.stage(body()));
    if (!staged) return false;
    const client = uninterruptible ? this.client.withSignal(undefined) : this.client;
    const query = { op: 'RENAME', destination: hdfsPathOf(location) };
    if ((await client.json<{ boolean: boolean }>('PUT', staged.location, query)).boolean) return true;
    // An attempt whose answer was lost makes the next one fail.
    if ((await statFile(client, location))?.version === staged.version) return true;
    await cleanUp((signal) => this.remove(staged.location, signal));
    return false;
  }

  /**
   * Writes a file into the staging folder, or returns undefined if that was deleted. Each attempt has a name of its
   * own, since HDFS may still hold the last one open.
   */
  private async stage(body: UploadBody): Promise<StoreEntry | undefined> {
    const location = child(child(this.output, this.staging), randomUUID());
    try {
      const query = { op: 'CREATE', createparent: false, createflag: 'create,sync_block' };
      (await this.client.data('PUT', location, query, body)).resume();
      const staged = await statFile(this.client, location);
      if (staged && staged.size !== body.length)
        throw new TransientStorageError(`It kept ${staged.size} of ${body.length} bytes`);
      return staged;
    } catch (error) {
      await cleanUp((signal) => this.remove(location, signal));
      if (CLEARED.includes(exceptionOf(error) ?? '')) return undefined;
      throw error;
    }
  }

  private async remove(location: string, signal: AbortSignal): Promise<void> {
    await this.client.withSignal(signal).json('DELETE', location, { op: 'DELETE', recursive: true });
  }

  async isPublished(signal: AbortSignal): Promise<boolean> {
    return (await statFile(this.client.withSignal(signal), child(this.output, METADATA))) !== undefined;
  }

  async tidy(names: readonly string[], signal: AbortSignal): Promise<void> {
    await Promise.all(unique([this.staging, ...names]).map((name) => this.remove(child(this.output, name), signal)));
  }

  async removeIfEmpty(signal: AbortSignal): Promise<void> {
    await this.client.withSignal(signal).json('DELETE', this.output, { op: 'DELETE', recursive: false });
  }
}
