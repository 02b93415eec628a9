// Walks over every handle of a subtask.
import { flatMapped, rememberedFor } from '../../collections.js';
import type { Metadata, Operator, Subtask } from '../metadata.js';
import type { ChannelHandle } from './channel.js';
import type { KeyedHandle } from './keyed.js';
import type { OperatorHandle } from './operator.js';
import { type DataHandle, dataOf, type FileHandle, type StreamHandle } from './stream.js';

export type HandleRole = 'operator' | 'raw' | 'keyed' | 'channel';

/** Returns a keyed handle and all that nest in it. */
export function keyedHandles(handle: KeyedHandle): NonNullable<KeyedHandle>[] {
  if (!handle) return [];
  return handle.kind === 'changelog'
    ? [handle, ...[...handle.materialized, ...handle.changes].flatMap(keyedHandles)]
    : [handle];
}

type HandleVisitor = (handle: DataHandle, role: HandleRole) => void;

function visitStream(stream: StreamHandle | undefined, role: HandleRole, visit: HandleVisitor): void {
  const data = dataOf(stream);
  if (data) visit(data, role);
}

function visitKeyed(handle: KeyedHandle, role: HandleRole, visit: HandleVisitor): void {
  switch (handle?.kind) {
    case 'key-groups':
      visitStream(handle.stream, role, visit);
      break;
    case 'incremental':
      visitStream(handle.meta, role, visit);
      for (const { stream } of [...handle.shared, ...handle.private]) visitStream(stream, role, visit);
      break;
    case 'changelog':
      for (const inner of [...handle.materialized, ...handle.changes]) visitKeyed(inner, role, visit);
      break;
    case 'changes-in-files':
      for (const { stream } of handle.files) visitStream(stream, role, visit);
      break;
  }
}

/** Calls `visit` for every handle of a subtask that holds bytes, with the kind of state that those are. */
export function visitData(subtask: Subtask, visit: HandleVisitor): void {
  visitStream(subtask.checkpointed, 'raw', visit);
  visitStream(subtask.managed?.stream, 'operator', visit);
  visitStream(subtask.raw?.stream, 'raw', visit);
  visitKeyed(subtask.keyed, 'keyed', visit);
  visitKeyed(subtask.rawKeyed, 'raw', visit);
  if (subtask.inputs.length + subtask.outputs.length === 0) return;
  for (const { stream } of subtask.inputs) visitStream(stream, 'channel', visit);
  for (const { stream } of subtask.outputs) visitStream(stream, 'channel', visit);
}

/**
 * Returns the subtasks' file handles. It remembers them, since several steps ask and there may be thousands of
 * subtasks.
 */
const filesOf = rememberedFor((subtasks: readonly Subtask[]): readonly FileHandle[] => {
  const handles: FileHandle[] = [];
  const collect = (handle: DataHandle): unknown => handle.kind !== 'inline' && handles.push(handle);
  for (const subtask of subtasks) visitData(subtask, collect);
  return handles;
});

/** Returns every handle of the operators that names a file. */
export function fileHandles({ operators }: Pick<Metadata, 'operators'>): FileHandle[] {
  return flatMapped(operators, ({ subtasks }) => filesOf(subtasks));
}

/** Returns the files that a checkpoint shares with later ones. */
export function sharedFiles({ operators }: Pick<Metadata, 'operators'>): FileHandle[] {
  return operators
    .flatMap(({ subtasks }) => subtasks.flatMap(({ keyed }) => keyedHandles(keyed)))
    .flatMap((handle) => (handle.kind === 'incremental' ? handle.shared : []))
    .flatMap(({ stream }) => dataOf(stream) ?? [])
    .filter((data) => data.kind !== 'inline');
}

/** What `mapSubtask` puts in the place of each kind of handle. */
export interface HandleMapping {
  data(handle: DataHandle): StreamHandle;
  /** `operator` and `keyed` see a handle before its streams are mapped. */
  operator?(handle: OperatorHandle): OperatorHandle | undefined;
  keyed?(handle: NonNullable<KeyedHandle>): NonNullable<KeyedHandle>;
}

/** Returns the subtask with each of its handles replaced as the mapping says. */
export function mapSubtask(subtask: Subtask, mapping: HandleMapping): Subtask {
  return {
    index: subtask.index,
    finished: subtask.finished,
    duration: subtask.duration,
    checkpointed: subtask.checkpointed && mapStream(subtask.checkpointed, mapping),
    managed: subtask.managed && mapOperatorHandle(subtask.managed, mapping),
    raw: subtask.raw && mapOperatorHandle(subtask.raw, mapping),
    keyed: mapKeyed(subtask.keyed, mapping),
    rawKeyed: mapKeyed(subtask.rawKeyed, mapping),
    inputs: mapChannels(subtask.inputs, mapping),
    outputs: mapChannels(subtask.outputs, mapping),
  };
}

function mapStream(handle: StreamHandle, mapping: HandleMapping): StreamHandle {
  if (!handle || handle.kind === 'empty-segment') return handle;
  return handle.kind === 'key-groups' ? withStream(handle, mapping) : mapping.data(handle);
}

function withStream<T extends { readonly stream: StreamHandle }>(holder: T, mapping: HandleMapping): T {
  const stream = mapStream(holder.stream, mapping);
  return stream === holder.stream ? holder : { ...holder, stream };
}

function mapChannels(handles: readonly ChannelHandle[], mapping: HandleMapping): readonly ChannelHandle[] {
  return handles.length === 0 ? handles : handles.map((handle) => withStream(handle, mapping));
}

function mapOperatorHandle(original: OperatorHandle, mapping: HandleMapping): OperatorHandle | undefined {
  const handle = mapping.operator ? mapping.operator(original) : original;
  return handle && withStream(handle, mapping);
}

function mapKeyed(original: KeyedHandle, mapping: HandleMapping): KeyedHandle {
  if (!original) return null;
  const handle = mapping.keyed?.(original) ?? original;
  const each = <T extends { readonly stream: StreamHandle }>(holders: readonly T[]): T[] =>
    holders.map((holder) => withStream(holder, mapping));
  const nested = (handles: readonly KeyedHandle[]): KeyedHandle[] => handles.map((inner) => mapKeyed(inner, mapping));
  switch (handle.kind) {
    case 'key-groups':
      return withStream(handle, mapping);
    case 'incremental':
      return {
        ...handle,
        meta: mapStream(handle.meta, mapping),
        shared: each(handle.shared),
        private: each(handle.private),
      };
    case 'changelog':
      return { ...handle, materialized: nested(handle.materialized), changes: nested(handle.changes) };
    case 'changes-in-files':
      return { ...handle, files: each(handle.files) };
    case 'changes-in-memory':
      return handle;
  }
}

/** Tells whether an operator has state of any kind. Having finished counts as state. */
export function hasState({ coordinator, finished, subtasks }: Operator): boolean {
  let found = coordinator !== null || finished;
  for (const subtask of subtasks) {
    found ||= subtask.keyed !== null;
    visitData(subtask, () => {
      found = true;
    });
  }
  return found;
}
