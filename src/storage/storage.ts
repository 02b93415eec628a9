import { PscMigrateError, throwIfAborted } from '../errors.js';
import { LocalStore } from './local.js';
import { parseUri } from './location.js';
import type { Draft, Entry, Range, StorageOptions, Store } from './store.js';

/** All stores as one: each call goes to the store of its location. */
export class Storage implements Store {
  readonly options: StorageOptions;
  private readonly local: Store;

  constructor(options: StorageOptions = {}) {
    this.options = options;
    this.local = new LocalStore(this, options);
  }

  private async storeOf(location: string): Promise<Store> {
    throwIfAborted(this.options.signal);
    const scheme = parseUri(location)?.scheme;
    if (scheme === undefined) return this.local;
    throw new PscMigrateError('USAGE', `The scheme ${scheme}: is not supported.`, 'Download the snapshot first.', {
      file: location,
    });
  }

  async stat(location: string): Promise<Entry | undefined> {
    return (await this.storeOf(location)).stat(location);
  }

  async list(folder: string): Promise<Entry[]> {
    return (await this.storeOf(folder)).list(folder);
  }

  async read(range: Range): Promise<Buffer> {
    return (await this.storeOf(range.file.location)).read(range);
  }

  async *stream(range: Range): AsyncIterable<Uint8Array> {
    yield* (await this.storeOf(range.file.location)).stream(range);
  }

  async canonical(location: string): Promise<string> {
    return (await this.storeOf(location)).canonical(location);
  }

  async draft(output: string, identity: string): Promise<Draft> {
    return (await this.storeOf(output)).draft(output, identity);
  }
}
