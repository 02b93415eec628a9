// TypeSerializerSnapshot.writeVersionedSnapshot, and the snapshots of Flink's own serializers.
import { walkJavaStream } from '../binary/java-serialization.js';
import { attempt, ByteReader } from '../binary/reader.js';
import { type ByteWriter, encode } from '../binary/writer.js';

/** An entry of LinkedOptionalMapSerializer, with its two frames undecoded. */
export interface MapEntry {
  readonly name: string;
  readonly key?: Buffer;
  readonly value?: Buffer;
}

export type SerializerSnapshot = { readonly className: string; readonly version: number } & (
  | { readonly kind: 'simple' }
  | {
      readonly kind: 'composite';
      readonly outerVersion: number;
      readonly outer: Buffer;
      readonly nested: readonly SerializerSnapshot[];
    }
  | {
      /** Kryo's maps are registrations and two of default serializers; a POJO's are fields and two of subclasses. */
      readonly kind: 'kryo' | 'pojo';
      readonly type: string;
      readonly maps: readonly (readonly MapEntry[])[];
    }
  | {
      /** Read for what it names, and written back as it was. */
      readonly kind: 'opaque';
      readonly body: Buffer;
      readonly types: readonly string[];
      readonly avroSchema?: string;
    }
);

const COMPOSITE_MAGIC = encode((writer) => writer.int(911_108));
const NESTED_HEADER = encode((writer) => writer.int(1_333_245).int(1));
const OPTIONAL_MAP_HEADER = encode((writer) => writer.long(0x4f2c69a3d70n));
/** Where the version belongs, this announces a Java-serialized serializer from before Flink 1.8. */
const CONFIG_SNAPSHOT_MAGIC = 0x7a53c4f0;
const SIMPLE_VERSION = 3;
const MAX_DEPTH = 64;

export function simpleSnapshot(className: string): SerializerSnapshot {
  return { className, version: SIMPLE_VERSION, kind: 'simple' };
}

/**
 * A snapshot has no length, and only its class knows its layout. One that we do not know is taken to have no body, so
 * the caller must check that what follows is what should. Every class met is added to `seen`, also if reading fails.
 */
export function readSerializerSnapshot(
  reader: ByteReader,
  seen: SerializerSnapshot[] = [],
  depth = 0,
): SerializerSnapshot {
  if (depth > MAX_DEPTH) throw reader.fail(`Serializers nest more than ${MAX_DEPTH} deep.`);
  const head = { className: reader.utf(), version: reader.int() };
  if (!/^[A-Za-z_$\xaa-\uffff][!-~\xaa-\uffff]*$/.test(head.className))
    throw reader.fail('Found no class name where one belongs.');
  const slot = seen.push({ ...head, kind: 'simple' }) - 1;
  const start = reader.position;
  const opaque = (types: readonly string[], avroSchema?: string): SerializerSnapshot => ({
    ...head,
    kind: 'opaque',
    body: reader.buffer.subarray(start, reader.position),
    types,
    avroSchema,
  });
  const name = head.className.startsWith('org.apache.flink.') ? head.className.replace(/^.*[.$]/, '') : '';
  let snapshot: SerializerSnapshot = { ...head, kind: 'simple' };
  if (head.version === CONFIG_SNAPSHOT_MAGIC) {
    reader.int();
    seen[slot] = opaque(reader.frame(walkJavaStream).classes);
    throw reader.fail('The serializer is Java-serialized, as before Flink 1.8.');
  } else if (reader.startsWith(COMPOSITE_MAGIC)) {
    reader.int();
    const outerVersion = reader.int();
    const outer = reader.bytes(outerLength(reader));
    reader.bytes(NESTED_HEADER.length);
    const nested = reader.list('serializers', () => readSerializerSnapshot(reader, seen, depth + 1));
    snapshot = { ...head, kind: 'composite', outerVersion, outer, nested };
  } else if (name === 'KryoSerializerSnapshot' || name === 'PojoSerializerSnapshot') {
    const kind = name === 'KryoSerializerSnapshot' ? 'kryo' : 'pojo';
    snapshot = { ...head, kind, type: reader.utf(), maps: [readMap(reader), readMap(reader), readMap(reader)] };
    for (const { value } of kind === 'pojo' ? snapshot.maps.flat() : []) {
      if (value) attempt(() => readSerializerSnapshot(new ByteReader(value, reader.budget), seen, depth + 1));
    }
  } else if (name === 'AvroSerializerSnapshot') {
    const text = (): string => (head.version > 2 ? readStringValue(reader) : reader.utf());
    snapshot = opaque(head.version > 1 ? [text()] : [], text());
  } else if (name === 'EnumSerializerSnapshot') {
    const type = reader.utf();
    reader.list('enum constants', () => reader.utf());
    snapshot = opaque([type]);
  } else if (/^(Copyable)?ValueSerializerSnapshot$|^WritableSerializerSnapshot$/.test(name)) {
    snapshot = opaque([reader.utf()]);
  }
  seen[slot] = snapshot;
  return snapshot;
}

/** Flink's composite snapshots keep nothing, a flag, an int or a class name before their nested ones. */
function outerLength({ buffer, position, remaining }: ByteReader): number {
  const lengths = [0, 1, 4, remaining >= 2 ? 2 + buffer.readUInt16BE(position) : 0];
  return (
    lengths.find((length) =>
      new ByteReader(buffer, undefined, position + length, position + remaining).startsWith(NESTED_HEADER),
    ) ?? -1
  );
}

/** org.apache.flink.types.StringValue.writeString. */
function readStringValue(reader: ByteReader): string {
  const varint = (): number => {
    let value = 0;
    for (let shift = 0, byte = 0x80; byte >= 0x80; shift += 7) {
      byte = reader.byte();
      value |= (byte & 0x7f) << shift;
    }
    return value;
  };
  const length = varint() - 1;
  if (length < 0 || length > reader.remaining) throw reader.fail('Found an impossible length of text.');
  reader.budget.spend(40 * length);
  let text = '';
  while (text.length < length) text += String.fromCharCode(varint());
  return text;
}

function readMap(reader: ByteReader): MapEntry[] {
  if (!reader.bytes(OPTIONAL_MAP_HEADER.length).equals(OPTIONAL_MAP_HEADER))
    throw reader.fail('A map has no header.', 8);
  const frame = (): Buffer | undefined => (reader.boolean() ? reader.sized() : undefined);
  return reader.list('map entries', () => ({ name: reader.utf(), key: frame(), value: frame() }));
}

export function writeSerializerSnapshot(writer: ByteWriter, snapshot: SerializerSnapshot): void {
  writer.utf(snapshot.className).int(snapshot.version);
  if (snapshot.kind === 'opaque') writer.bytes(snapshot.body);
  else if (snapshot.kind === 'composite') {
    writer.bytes(COMPOSITE_MAGIC).int(snapshot.outerVersion).bytes(snapshot.outer);
    writer.bytes(NESTED_HEADER).list(snapshot.nested, writeSerializerSnapshot);
  } else if (snapshot.kind !== 'simple') {
    writer.utf(snapshot.type);
    for (const map of snapshot.maps) writer.bytes(OPTIONAL_MAP_HEADER).list(map, writeMapEntry);
  }
}

function writeMapEntry(writer: ByteWriter, { name, key, value }: MapEntry): void {
  writer.utf(name);
  for (const frame of [key, value]) {
    writer.boolean(frame !== undefined);
    if (frame) writer.sized(frame);
  }
}

/** Renames classes wherever a snapshot names them, each where it stands. Kryo's ids follow from that order. */
export function renameClasses(snapshot: SerializerSnapshot, rename: (className: string) => string): SerializerSnapshot {
  const className = rename(snapshot.className);
  if (snapshot.kind === 'composite') {
    return { ...snapshot, className, nested: snapshot.nested.map((nested) => renameClasses(nested, rename)) };
  }
  if (snapshot.kind !== 'kryo' && snapshot.kind !== 'pojo') return { ...snapshot, className };
  // Every frame that is not empty starts with a class name, but for a Java-serialized default serializer.
  const renameFrame = (frame: Buffer | undefined): Buffer | undefined => {
    const reader = new ByteReader(frame ?? Buffer.alloc(0));
    const name = attempt(() => reader.utf());
    return name === undefined ? frame : encode((writer) => writer.utf(rename(name)).bytes(reader.rest()));
  };
  const maps = snapshot.maps.map((map) =>
    map.map(({ name, key, value }) => ({ name: rename(name), key: renameFrame(key), value: renameFrame(value) })),
  );
  return { ...snapshot, type: rename(snapshot.type), maps };
}

/** The classes that one snapshot names itself, which a restore must be able to load. */
export function classesOf(snapshot: SerializerSnapshot): string[] {
  switch (snapshot.kind) {
    case 'simple':
      return [snapshot.className];
    case 'opaque':
      return [snapshot.className, ...snapshot.types];
    case 'composite': {
      const type = attempt(() => new ByteReader(snapshot.outer).whole((reader) => reader.utf()));
      return type?.includes('.') ? [snapshot.className, type] : [snapshot.className];
    }
    case 'pojo':
      return [snapshot.className, snapshot.type];
    case 'kryo':
      return [snapshot.className, snapshot.type, ...snapshot.maps.flat().map(({ name }) => name)];
  }
}
