// The grammar of java.io.ObjectOutputStream. Nothing is instantiated: the stream is only walked, to find its end.
import type { PscMigrateError } from '../errors.js';
import { type ByteReader, beyondLimit } from './reader.js';

const STREAM_HEADER = 0xaced0005 | 0;
const FIRST_HANDLE = 0x7e0000;
const MAX_DEPTH = 200;
const TC = {
  NULL: 0x70,
  REFERENCE: 0x71,
  CLASS_DESCRIPTOR: 0x72,
  OBJECT: 0x73,
  STRING: 0x74,
  ARRAY: 0x75,
  CLASS: 0x76,
  BLOCK: 0x77,
  END_BLOCK: 0x78,
  LONG_BLOCK: 0x7a,
  LONG_STRING: 0x7c,
  PROXY_DESCRIPTOR: 0x7d,
  ENUM: 0x7e,
} as const;
const HAS_WRITE_METHOD = 0x01;
const EXTERNALIZABLE = 0x04;
const PRIMITIVE_BYTES: Readonly<Record<string, number>> = { B: 1, Z: 1, C: 2, S: 2, I: 4, F: 4, J: 8, D: 8 };

interface ClassDescriptor {
  readonly name: string;
  readonly flags: number;
  /** Type codes. */
  readonly fields: readonly string[];
  /** From the topmost superclass down to this class's parent. */
  readonly ancestors: readonly ClassDescriptor[];
}

export interface JavaStream {
  readonly classes: readonly string[];
  /** String values and enum constants, in order. */
  readonly strings: readonly string[];
}

/** Steps over a stream that holds one object. */
export function walkJavaStream(reader: ByteReader): JavaStream {
  reader.expectInt(STREAM_HEADER, 'the header of Java serialization');
  const walker = new Walker(reader);
  walker.value(0);
  return { classes: walker.classes, strings: walker.strings };
}

class Walker {
  readonly classes: string[] = [];
  readonly strings: string[] = [];
  private readonly handles: (ClassDescriptor | undefined)[] = [];
  private readonly reader: ByteReader;

  constructor(reader: ByteReader) {
    this.reader = reader;
  }

  private newHandle(): number {
    this.reader.budget.spendItems(1);
    return this.handles.push(undefined) - 1;
  }

  /** Returns the value only if it is a class descriptor. */
  value(depth: number, tag = this.reader.byte()): ClassDescriptor | undefined {
    const { reader } = this;
    if (depth > MAX_DEPTH) throw this.tooDeep();
    switch (tag) {
      case TC.NULL:
        return undefined;
      case TC.REFERENCE: {
        const handle = reader.int() - FIRST_HANDLE;
        if (handle < 0 || handle >= this.handles.length) throw reader.fail('Found a dangling Java reference.', 4);
        return this.handles[handle];
      }
      case TC.CLASS_DESCRIPTOR:
      case TC.PROXY_DESCRIPTOR:
        return this.descriptor(depth + 1, tag === TC.PROXY_DESCRIPTOR);
      case TC.STRING:
      case TC.LONG_STRING:
        this.newHandle();
        if (tag === TC.STRING) this.strings.push(reader.utf());
        else reader.bytes(reader.size());
        return undefined;
      case TC.OBJECT:
      case TC.ARRAY:
      case TC.CLASS:
      case TC.ENUM:
        this.instance(depth + 1, tag);
        return undefined;
      default:
        throw reader.fail(`Found the unknown Java serialization tag ${tag}.`, 1);
    }
  }

  private tooDeep(): PscMigrateError {
    return beyondLimit(`Java-serialized objects nest more than ${MAX_DEPTH} deep.`, this.reader.position);
  }

  private descriptor(depth: number, proxy: boolean): ClassDescriptor {
    const { reader } = this;
    const handle = this.newHandle();
    let own: Omit<ClassDescriptor, 'ancestors'> = { name: '', flags: 0, fields: [] };
    if (proxy) reader.list('interfaces', () => this.classes.push(reader.utf()));
    else {
      const name = reader.utf();
      this.classes.push(name);
      reader.long(); // serialVersionUID
      own = { name, flags: reader.byte(), fields: reader.list('fields', () => this.field(depth), reader.short()) };
    }
    this.annotations(depth);
    const parent = this.value(depth);
    if (parent && parent.ancestors.length > MAX_DEPTH) throw this.tooDeep();
    const descriptor = { ...own, ancestors: parent ? [...parent.ancestors, parent] : [] };
    this.handles[handle] = descriptor;
    return descriptor;
  }

  private field(depth: number): string {
    const type = String.fromCharCode(this.reader.byte());
    this.reader.utf();
    if (!(type in PRIMITIVE_BYTES)) this.value(depth);
    return type;
  }

  private instance(depth: number, tag: number): void {
    const descriptor = this.value(depth);
    if (!descriptor) throw this.reader.fail('Found a Java object without a class.');
    this.newHandle();
    if (tag === TC.ENUM) this.value(depth);
    else if (tag === TC.ARRAY) this.values(depth, descriptor.name[1] ?? 'L', this.reader.int());
    else if (tag === TC.OBJECT && descriptor.flags & EXTERNALIZABLE) this.annotations(depth);
    else if (tag === TC.OBJECT) {
      for (const { fields, flags } of [...descriptor.ancestors, descriptor]) {
        for (const type of fields) this.values(depth, type, 1);
        if (flags & HAS_WRITE_METHOD) this.annotations(depth);
      }
    }
  }

  private values(depth: number, type: string, count: number): void {
    const width = PRIMITIVE_BYTES[type];
    if (width) this.reader.bytes(width * count);
    else for (let index = 0; index < count; index++) this.value(depth);
  }

  private annotations(depth: number): void {
    const { reader } = this;
    for (let tag = reader.byte(); tag !== TC.END_BLOCK; tag = reader.byte()) {
      if (tag === TC.BLOCK) reader.bytes(reader.byte());
      else if (tag === TC.LONG_BLOCK) reader.sized();
      else this.value(depth, tag);
    }
  }
}
