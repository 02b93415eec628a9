import { PscMigrateError, throwIfAborted } from '../errors.js';
import { LocalEarlyFiles } from './local/early-files.js';
import { withFileErrors } from './local/files.js';
import { LocalStore } from './local/store.js';
import { parseUri } from './location.js';
import type { ObjectService } from './objects/service.js';
import type { Draft, EarlyFiles, FileRange, StorageOptions, Store, StoreEntry } from './store.js';

/** Loads a store. `sources` is all stores as one, through which a store reads the files that it copies in. */
type StoreLoader = (sources: Store, options: StorageOptions) => Promise<Store>;

/** The stores other than the local disk. Each is loaded only when one of its locations is used. */
const REMOTE: readonly { readonly schemes: readonly string[]; readonly load: StoreLoader }[] = [
  {
    schemes: ['s3', 's3a', 's3p'],
    async load(sources, options) {
      const { S3Store } = await import('./s3/store.js');
      return new S3Store(sources, options);
    },
  },
  {
    schemes: ['gs'],
    async load(sources, { signal }) {
      const { GcsService } = await import('./gcs/service.js');
      return objectStore(new GcsService(signal), sources);
    },
  },
  {
    schemes: ['abfs', 'abfss', 'wasb', 'wasbs'],
    async load(sources, { signal }) {
      const { AzureService } = await import('./azure/service.js');
      return objectStore(new AzureService(signal), sources);
    },
  },
  {
    schemes: ['hdfs', 'webhdfs', 'swebhdfs'],
    async load(sources, options) {
      const { WebHdfsStore } = await import('./webhdfs/store.js');
      return new WebHdfsStore(sources, options);
    },
  },
];

async function objectStore(service: ObjectService, sources: Store): Promise<Store> {
  return new (await import('./objects/store.js')).ObjectStore(service, sources);
}

/** All stores as one: each call goes to the store of its location. */
export class Storage implements Store {
  readonly options: StorageOptions;
  private readonly local: Store;
  private readonly remote = new Map<StoreLoader, Promise<Store>>();

  constructor(options: StorageOptions = {}) {
    this.options = options;
    this.local = new LocalStore(this, options);
  }

  private async storeOf(location: string): Promise<Store> {
    throwIfAborted(this.options.signal);
    const scheme = parseUri(location)?.scheme;
    if (scheme === undefined) return this.local;
    const load = REMOTE.find(({ schemes }) => schemes.includes(scheme))?.load;
    if (!load) {
      const remedy = `Use a local path, or one of ${REMOTE.flatMap(({ schemes }) => schemes.map((name) => `${name}://`)).join(', ')}.`;
      throw new PscMigrateError('USAGE', `The scheme ${scheme}: is not supported.`, remedy, { file: location });
    }
    const store = this.remote.get(load) ?? load(this, this.options);
    this.remote.set(load, store);
    return store;
  }

  async stat(location: string): Promise<StoreEntry | undefined> {
    return (await this.storeOf(location)).stat(location);
  }

  async list(folder: string): Promise<StoreEntry[]> {
    return (await this.storeOf(folder)).list(folder);
  }

  async read(range: FileRange): Promise<Buffer> {
    return (await this.storeOf(range.file.location)).read(range);
  }

  async *stream(range: FileRange): AsyncIterable<Uint8Array> {
    yield* (await this.storeOf(range.file.location)).stream(range);
  }

  async canonical(location: string): Promise<string> {
    return (await this.storeOf(location)).canonical(location);
  }

  async create(location: string, bytes: Buffer): Promise<void> {
    return (await this.storeOf(location)).create(location, bytes);
  }

  async draft(output: string, identity: string): Promise<Draft> {
    return (await this.storeOf(output)).draft(output, identity);
  }

  /** Starts bringing files to an output that is yet to be written. */
  async earlyFiles(output: string): Promise<EarlyFiles> {
    if (parseUri(output)) return this.draft(output, (await import('./remote-draft.js')).COPIED_AHEAD);
    return withFileErrors(output, () => new LocalEarlyFiles(output, this, this.options.signal));
  }
}
