import { types } from 'node:util';

const MAX_CHARACTERS = 4 * 2 ** 20;
const MAX_OBJECTS = 100_000;
const MAX_DEPTH = 100;

/** Says why a value would not come back the same. It names kinds of things, and never quotes the value. */
export class Unserialisable extends Error {}

const base64 = (bytes: Uint8Array): string =>
  Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString('base64');

/** What JSON lacks is written as `{ "$": [tag, content] }`. */
const READERS: Readonly<Record<string, (content: never) => unknown>> = {
  undefined: () => undefined,
  number: (text: string) => Number(text),
  bigint: (text: string) => BigInt(text),
  Date: (time: unknown) => new Date(read(time) as number),
  Buffer: (text: string) => Buffer.from(text, 'base64'),
  Uint8Array: (text: string) => new Uint8Array(Buffer.from(text, 'base64')),
  Map: (entries: unknown) => new Map(read(entries) as [unknown, unknown][]),
  Set: (members: unknown) => new Set(read(members) as unknown[]),
  object: (entries: unknown) => Object.fromEntries(read(entries) as [string, unknown][]),
  bare: (entries: unknown) =>
    Object.setPrototypeOf(Object.fromEntries(read(entries) as [string, unknown][]), null) as unknown,
};

export function serialise(value: unknown): string {
  const text = JSON.stringify(new Writer().write(value, 0));
  if (text.length > MAX_CHARACTERS) throw tooLarge();
  return text;
}

/** Throws for text that is damaged, or has a tag that this release does not know. */
export function deserialise(text: string): unknown {
  return read(JSON.parse(text));
}

function read(data: unknown): unknown {
  if (typeof data !== 'object' || data === null) return data;
  if (Array.isArray(data)) return data.map(read);
  if (!('$' in data))
    return Object.fromEntries(Object.entries(data).map(([key, member]) => [key, read(member)]));
  const [tag, content] = data.$ as [string, never];
  const reader = Object.hasOwn(READERS, tag) ? READERS[tag] : undefined;
  if (reader === undefined) throw new Error('A cached value has a tag that is unknown');
  return reader(content);
}

function tooLarge(): Unserialisable {
  return new Unserialisable(`it is larger than ${MAX_CHARACTERS} characters or ${MAX_OBJECTS} objects`);
}

class Writer {
  /** Counted on the way, since an object that is reached by many paths is written once for each. */
  private size = 0;
  private objects = 0;

  write(value: unknown, depth: number): unknown {
    this.size += typeof value === 'string' || types.isUint8Array(value) ? value.length + 1 : 1;
    if (this.size > MAX_CHARACTERS) throw tooLarge();
    if (depth > MAX_DEPTH)
      throw new Unserialisable(`it holds itself, or is nested more than ${MAX_DEPTH} deep`);
    switch (typeof value) {
      case 'string':
      case 'boolean':
        return value;
      case 'number':
        if (Object.is(value, -0)) return { $: ['number', '-0'] };
        return Number.isFinite(value) ? value : { $: ['number', String(value)] };
      case 'bigint':
        return { $: ['bigint', String(value)] };
      case 'undefined':
        return { $: ['undefined'] };
      case 'object':
        return value === null ? null : this.writeObject(value, depth + 1);
      default:
        throw new Unserialisable(`it holds a ${typeof value}`);
    }
  }

  private writeObject(value: object, depth: number): unknown {
    if (++this.objects > MAX_OBJECTS) throw tooLarge();
    // By name, since under jest each of these classes exists twice.
    const prototype = Object.getPrototypeOf(value) as object | null;
    const className =
      prototype && Object.hasOwn(prototype, 'constructor') ? prototype.constructor.name : undefined;
    if (types.isUint8Array(value) && (className === 'Buffer' || className === 'Uint8Array')) {
      return { $: [className, base64(value)] };
    }
    const keys = Reflect.ownKeys(value);
    if (className === 'Array' && Array.isArray(value)) {
      if (keys.length !== value.length + 1 || keys[value.length] !== 'length') {
        throw new Unserialisable('it holds an array with holes or with properties of its own');
      }
      return value.map((member) => this.write(member, depth));
    }
    if (prototype === null || (className === 'Object' && Object.getPrototypeOf(prototype) === null)) {
      const entries = Object.entries(value).map(([key, member]) => [key, this.write(member, depth)] as const);
      if (entries.length < keys.length)
        throw new Unserialisable('it holds an object with hidden or symbol keys');
      if (prototype === null) return { $: ['bare', entries] };
      return '$' in value ? { $: ['object', entries] } : Object.fromEntries(entries);
    }
    if (keys.length === 0) {
      if (className === 'Date' && types.isDate(value))
        return { $: ['Date', this.write(value.getTime(), depth)] };
      if ((className === 'Map' && types.isMap(value)) || (className === 'Set' && types.isSet(value))) {
        return { $: [className, this.write([...(value as Iterable<unknown>)], depth)] };
      }
    }
    throw new Unserialisable(
      `it holds an instance of ${className?.match(/^[\w$]{1,60}$/)?.[0] ?? 'a class'}`,
    );
  }
}
