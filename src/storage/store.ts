// The interface that every store implements.

/** A file or folder. `location` is in the form that `normalise` gives. */
export interface StoreEntry {
  readonly location: string;
  readonly folder: boolean;
  readonly size: number;
  /** Milliseconds since the epoch. */
  readonly modified: number;
  /** Differs after the content has been changed or replaced. */
  readonly version: string;
}

/** Bytes of a file as it was when `file` was taken. Using them after it has changed fails with INPUT_CHANGED. */
export interface FileRange {
  readonly file: StoreEntry;
  readonly start: number;
  readonly length: number;
}

/** One kind of storage. Every failure is a `PscMigrateError`. */
export interface Store {
  /** Returns the file or folder at a location, or undefined if nothing is there. */
  stat(location: string): Promise<StoreEntry | undefined>;
  /** Returns the direct children of a folder. */
  list(folder: string): Promise<StoreEntry[]>;
  read(range: FileRange): Promise<Buffer>;
  stream(range: FileRange): AsyncIterable<Uint8Array>;
  /**
   * Returns the location with links followed and aliases removed, so that two spellings are equal. It need not exist.
   */
  canonical(location: string): Promise<string>;
  /** Writes one small file, such as an export, whole or not at all. Fails with OUTPUT_EXISTS. */
  create(location: string, bytes: Buffer): Promise<void>;
  /**
   * Starts a new snapshot folder, or fails with OUTPUT_EXISTS. Runs with the same `identity` write the same bytes under
   * the same names, so one may take over the finished files of another.
   */
  draft(output: string, identity: string): Promise<Draft>;
}

export interface TransferOptions {
  /** Whether a hard link may stand in for a copy. */
  readonly link: boolean;
  readonly onBytes: (bytes: number) => void;
}

/** A snapshot folder in the making. Flink accepts nothing of it before `publish`. Names hold no slash. */
export interface Draft {
  /** Where the files can be read until `publish`. */
  readonly folder: string;
  write(name: string, bytes: Buffer): Promise<void>;
  /** Links or copies bytes from any store into the draft, and says which it did. Calls may overlap. */
  bring(name: string, source: FileRange, transfer: TransferOptions): Promise<'linked' | 'copied' | 'resumed'>;
  /** Makes every file durable, then `_metadata` appear atomically. Fails with OUTPUT_EXISTS if another run was first. */
  publish(metadata: Buffer): Promise<void>;
  /** Gives the draft up. It never throws, and never harms what another run published. */
  discard(): Promise<void>;
}

/**
 * Files that are brought to an output before its draft begins. That draft takes a file over if it has the same name and
 * size, and removes the rest. `discard` removes them all, unless the output has been published.
 */
export type EarlyFiles = Omit<Draft, 'publish'>;

export interface StorageOptions {
  readonly signal?: AbortSignal;
  /** The WebHDFS address that serves `hdfs://` locations, such as `http://namenode:9870`. */
  readonly webhdfs?: string;
  /** Flink's `s3.entropy.key`, which Flink leaves out of the path of `_metadata`. */
  readonly entropyKey?: string;
}

export const METADATA = '_metadata';

/** Returns the range of all of a file's bytes. */
export function wholeFile(file: StoreEntry): FileRange {
  return { file, start: 0, length: file.size };
}
