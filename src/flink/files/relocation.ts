// Points a snapshot's handles at the files of a new folder.
import type { Finding, FindingCode } from '../../findings/index.js';
import { child, flinkUri, normalise } from '../../storage/location.js';
import { type FileRange, METADATA, wholeFile } from '../../storage/store.js';
import { plural } from '../../words.js';
import { isTable, type KeyedHandle, type RocksDbHandle } from '../handles/keyed.js';
import type { OperatorHandle } from '../handles/operator.js';
import { type DataHandle, dataOf, type FileHandle, stagedFile } from '../handles/stream.js';
import { fileHandles, type HandleMapping, keyedHandles, mapSubtask } from '../handles/traverse.js';
import { type Operator, SINCE } from '../metadata.js';
import type { Snapshot } from '../snapshot.js';

/** `reference` leaves the files that are carried over where they are. */
export type RelocationMode = 'link' | 'copy' | 'reference';

/** Returns the handle that takes one's place in the output. */
type MoveHandle = (handle: DataHandle) => DataHandle;

/**
 * Returns a handle without the folders of merged files, which a self-contained snapshot does not have. A merged handle
 * that holds no state gives undefined.
 */
export function withoutMergedFolders(handle: OperatorHandle): OperatorHandle | undefined {
  if (!handle.merged) return handle;
  return dataOf(handle.stream) && !handle.merged.empty ? { states: handle.states, stream: handle.stream } : undefined;
}

/** Returns a handle that names the file by its absolute location. */
function referenceTo(handle: FileHandle, location: string): FileHandle {
  if (handle.kind !== 'relative' && normalise(handle.path) === location) return handle;
  if (handle.kind === 'segment') return { ...handle, path: flinkUri(location) };
  return { kind: 'absolute', path: flinkUri(location), size: handle.size };
}

/** Names the files of one output, and gathers what must be written or brought into it. */
export class Relocation {
  /** The files with new content, by their names in the output. */
  readonly writes = new Map<string, Buffer>();
  /** The bytes to link or copy, by their names in the output. */
  readonly brings = new Map<string, FileRange>();
  /** The names in `brings` whose files an edit of this run has written. */
  readonly staged = new Set<string>();
  /** How many of the input's files the output refers to in place. */
  referenced = 0;
  private readonly snapshot: Snapshot;
  private readonly mode: RelocationMode;
  private readonly claimedFolder: string | undefined;
  private readonly written = new Set<DataHandle>();
  /** The names that are in use, in lower case, since some file systems ignore case. */
  private readonly takenNames = new Set([METADATA]);
  private readonly names = new Map<string, string>();
  private hasChangelog = false;
  private isNativeSavepoint = false;
  private buildsOnFiles = false;

  /** `claimedFolder` is the output's location, where a job is going to claim it there. */
  constructor(snapshot: Snapshot, mode: RelocationMode, claimedFolder?: string) {
    this.claimedFolder = claimedFolder;
    this.snapshot = snapshot;
    this.mode = mode;
  }

  /** Adds a file with new content in the place of `old`, and returns its handle. */
  write(old: FileHandle, bytes: Buffer): DataHandle {
    const handle = { kind: 'relative', path: this.nameFor(old), size: bytes.length } as const;
    this.writes.set(handle.path, bytes);
    this.written.add(handle);
    return handle;
  }

  /**
   * Returns a free name for a handle's file. It comes from the snapshot, so all that could lead out of the folder is
   * replaced.
   */
  private nameFor(handle: FileHandle): string {
    const last = handle.path.slice(handle.path.lastIndexOf('/') + 1);
    const base =
      last
        .replace(/[^\w.-]/g, '_')
        .replace(/^\.|^$/, '_')
        .slice(0, 200) + (handle.kind === 'segment' ? `-${handle.start}` : '');
    let name = base;
    for (let count = 2; this.takenNames.has(name.toLowerCase()); count++) name = `${base}-${count}`;
    this.takenNames.add(name.toLowerCase());
    return name;
  }

  /** Returns the operators with handles that name the output's files, and records which files to bring. */
  async relocate(operators: readonly Operator[]): Promise<readonly Operator[]> {
    const { files } = this.snapshot;
    const handles = fileHandles({ operators }).filter((handle) => !this.written.has(handle));
    const ranges = await files.ranges(handles);
    const moved = new Map<DataHandle, DataHandle>(
      handles.map((handle, index) => [handle, this.move(handle, ranges[index] as FileRange)]),
    );
    if (this.mode === 'reference')
      this.referenced = new Set(ranges.map(({ file }) => file.location)).size - this.staged.size;
    const data: MoveHandle = (handle) => moved.get(handle) ?? handle;
    const mapping: HandleMapping =
      this.mode === 'reference'
        ? { data }
        : { data, operator: withoutMergedFolders, keyed: (handle) => this.withSharedFiles(handle, data) };
    return operators.map((operator) => {
      const merged = operator.subtasks.some(({ managed, raw }) => managed?.merged || raw?.merged);
      if (!merged && fileHandles({ operators: [operator] }).length === 0) return operator;
      return { ...operator, subtasks: operator.subtasks.map((subtask) => mapSubtask(subtask, mapping)) };
    });
  }

  /** Returns the name that one file gets in a copy, and where its bytes are. */
  async copyOf(handle: FileHandle): Promise<{ name: string; range: FileRange }> {
    const [range] = await this.snapshot.files.ranges([handle]);
    const { path: name } = this.move(handle, range as FileRange) as FileHandle;
    return { name, range: this.brings.get(name) as FileRange };
  }

  private move(handle: FileHandle, range: FileRange): DataHandle {
    const { location } = range.file;
    if (this.mode === 'reference' && !stagedFile(handle)) return referenceTo(handle, location);
    const part = handle.kind === 'segment' ? range : wholeFile(range.file);
    const key = `${part.start} ${part.length} ${location}`;
    const path = this.names.get(key) ?? this.nameFor(handle);
    this.names.set(key, path);
    this.brings.set(path, part);
    if (stagedFile(handle)) this.staged.add(path);
    return { kind: 'relative', path, size: handle.size };
  }

  /**
   * Decides how a checkpoint's shared files are listed. A job that claims a checkpoint builds its next ones on the
   * shared files, and would list them there by a path that is relative to the wrong folder. So they are listed as private
   * files, which are restored alike and not built on, unless the output is for such a job and may have absolute paths.
   */
  private withSharedFiles(handle: NonNullable<KeyedHandle>, moved: MoveHandle): NonNullable<KeyedHandle> {
    if (handle.kind === 'changelog') this.hasChangelog ||= keyedHandles(handle).length > 1;
    if (handle.kind !== 'incremental') return handle;
    if (this.claimedFolder !== undefined) return this.withTablesShared(handle, moved, this.claimedFolder);
    // A native savepoint's handles are relative already, and stay the bytes that Flink wrote.
    this.isNativeSavepoint ||= handle.shared.some(({ stream }) => stream?.kind === 'relative');
    const outside = new Set(
      handle.shared.filter(({ stream }) => ['absolute', 'segment'].includes(dataOf(stream)?.kind ?? '')),
    );
    return {
      ...handle,
      shared: handle.shared.filter((file) => !outside.has(file)),
      private: [...handle.private, ...outside],
    };
  }

  /** Lists a database's tables as shared files, by their absolute paths in `folder`. */
  private withTablesShared(handle: RocksDbHandle, moved: MoveHandle, folder: string): RocksDbHandle {
    const shared = [...handle.shared, ...handle.private.filter(isTable)].map((file) => {
      const data = dataOf(file.stream);
      if (!data || data.kind === 'inline') return file;
      const copy = moved(data) as FileHandle;
      this.buildsOnFiles = true;
      return { ...file, stream: referenceTo(copy, child(folder, copy.path)) };
    });
    return { ...handle, shared, private: handle.private.filter((file) => !isTable(file)) };
  }

  findings(): Finding[] {
    const findings: Finding[] = [];
    const warn = (code: FindingCode, message: string): unknown => findings.push({ severity: 'warning', code, message });
    if (this.referenced > 0)
      warn(
        'referenced-files',
        `The output refers to ${plural(this.referenced, 'file')} of the input. Deleting the input breaks it, and a job that claims either snapshot deletes those files from both.`,
      );
    if (this.isNativeSavepoint)
      warn(
        'native-claim',
        "A job that restores a native RocksDB savepoint in claim mode writes incremental checkpoints that cannot be restored, as with Flink's own savepoint. Use Flink's default, NO_CLAIM.",
      );
    if (this.buildsOnFiles)
      findings.push({
        severity: 'info',
        code: 'written-for-claim',
        message: `The job that claims ${this.claimedFolder} goes on using RocksDB's files there, and deletes them itself. Neither move nor delete that folder.`,
      });
    else if (this.claimedFolder !== undefined)
      findings.push({
        severity: 'info',
        code: 'unused-setting',
        message: "forClaim has no effect, since the output holds none of RocksDB's table files.",
      });
    if (this.hasChangelog)
      warn(
        'changelog',
        'A job with the changelog backend goes on referring to the files that it restored. Take a savepoint of the restored job before you rely on its checkpoints.',
      );
    if (this.snapshot.metadata.version < SINCE.coordinator && this.brings.size + this.writes.size > 0)
      warn('needs-flink-1.11', 'The output has relative paths, which Flink reads from 1.11.');
    return findings;
  }
}
