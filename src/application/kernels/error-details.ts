import type { ErrorData, NestedError } from './worker-port';

const MAX_DEPTH = 64;
const MAX_OBJECTS = 100_000;
/** What a fetch `Response` or a `URL` shows only through getters. */
const TELLING = ['status', 'statusText', 'href'];

const LEFT_OUT = Symbol('left out');

const tagOf = (value: unknown): string => Object.prototype.toString.call(value).slice(8, -1);

/** By shape, since it may be of another realm. */
export function isError(value: unknown): value is Error {
  return value instanceof Error || tagOf(value) === 'Error';
}

/** Those of the properties that can be read: a getter may throw. */
export function readable(source: object, keys: readonly string[]): [string, unknown][] {
  return keys.flatMap((key): [string, unknown][] => {
    try {
      return [[key, Reflect.get(source, key)]];
    } catch {
      return [];
    }
  });
}

export function put(holder: object, key: unknown, value: unknown, enumerable = true): void {
  if (tagOf(holder) === 'Map') (holder as Map<unknown, unknown>).set(key, value);
  else if (tagOf(holder) === 'Set') (holder as Set<unknown>).add(value);
  else
    Object.defineProperty(holder, key as string, { value, enumerable, writable: true, configurable: true });
}

/** Copies what one thrown value holds, and leaves out only the parts that cannot be cloned. */
export class ErrorDetails {
  /** The errors that were met. Their places are empty in the copy. */
  readonly nested: NestedError[] = [];
  private readonly copies = new Map<unknown, object>();
  private depth = 0;

  constructor(
    private readonly canClone: (value: unknown) => boolean,
    private readonly describe: (error: Error) => ErrorData,
  ) {}

  fill<T extends object>(holder: T, entries: Iterable<readonly [unknown, unknown]>): T {
    if (this.depth >= MAX_DEPTH) return holder;
    this.depth++;
    for (const [key, value] of entries) {
      try {
        this.place(holder, key, value);
      } catch {
        // It cannot even be looked at, as a revoked proxy cannot.
      }
    }
    this.depth--;
    return holder;
  }

  private place(holder: object, key: unknown, value: unknown): void {
    if (!isError(value)) {
      const copy = this.copyOf(value);
      if (copy !== LEFT_OUT) put(holder, key, copy);
    } else if (this.copies.size + this.nested.length < MAX_OBJECTS) {
      this.nested.push([holder, key, this.describe(value)]);
      // It keeps its place in the order of the keys.
      if (tagOf(holder) !== 'Set') put(holder, key, undefined);
    }
  }

  private copyOf(value: unknown): unknown {
    if (typeof value === 'function' || typeof value === 'symbol') return LEFT_OUT;
    if (typeof value !== 'object' || value === null) return value;
    if (this.copies.has(value)) return this.copies.get(value);
    if (this.copies.size + this.nested.length >= MAX_OBJECTS) return LEFT_OUT;
    const into = (copy: object, entries: Iterable<readonly [unknown, unknown]>): object => {
      this.copies.set(value, copy);
      return this.fill(copy, entries);
    };
    const tag = tagOf(value);
    if (tag === 'Set') return into(new Set(), (value as Set<unknown>).entries());
    if (tag === 'Map') {
      const entries = [...(value as Map<unknown, unknown>)].map(
        ([key, each]) => [this.keyOf(key), each] as const,
      );
      return into(
        new Map(),
        entries.filter(([key]) => key !== LEFT_OUT),
      );
    }
    const isLeaf = ArrayBuffer.isView(value) || /^(Date|RegExp|String)$/.test(tag);
    const own = isLeaf ? [] : readable(value, Object.keys(value));
    if (Array.isArray(value)) return into(new Array<unknown>(value.length), own);
    // A request or a socket leads to all the connections of its agent.
    if (typeof (value as { on?: unknown }).on === 'function')
      return into(
        {},
        own.filter(([key, each]) => !key.startsWith('_') && Object(each) !== each),
      );
    if (own.length > 0 || tag === 'Object') return into({}, own);
    if (this.canClone(value)) return value;
    const telling = readable(value, TELLING).filter(([, each]) => each !== undefined);
    return telling.length > 0 ? into({}, telling) : LEFT_OUT;
  }

  private keyOf(key: unknown): unknown {
    const copy = this.fill([], [[0, key]]) as unknown[];
    return copy.length > 0 && !isError(key) ? copy[0] : LEFT_OUT;
  }
}
