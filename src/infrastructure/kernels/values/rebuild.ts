import { fromErrorData, toErrorData } from '../../../application/kernels/error-data';
import type { ErrorData } from '../../../application/kernels/worker-port';
import { kindOf, nameOf } from './value-kind';
import { isPooled, isShared, isWhole, trimmed, viewOn } from './views';

/** A `copy` is to stay on this thread. For the others Node will clone the result, so bytes are left where they are. */
export type Destination = 'copy' | 'thread' | 'process';

/** A value, and those of its parts that cloning would not leave as they are. */
export interface Rebuilt {
  readonly value: unknown;
  readonly buffers: readonly Uint8Array[];
  /** Each stands blank in the value. */
  readonly errors: readonly (readonly [blank: Error, data: ErrorData])[];
}

/** Builds a value anew by the rules that all isolations share. What is in `keep` stays itself. */
export function rebuild(value: unknown, destination: Destination, keep?: readonly object[]): Rebuilt {
  let builder = new Builder(destination, keep);
  let built = builder.build(value);
  const whole = builder.trimmedInVain();
  if (whole !== undefined) built = (builder = new Builder(destination, keep, whole)).build(value);
  return { value: built, buffers: builder.buffers, errors: builder.errors };
}

/** Gives Buffers their class again, and errors their details. */
export function restore({ value, buffers, errors }: Rebuilt): unknown {
  for (const buffer of buffers) Object.setPrototypeOf(buffer, Buffer.prototype as object);
  for (const [blank, data] of errors) fromErrorData(data, blank);
  return value;
}

/** Whether every isolation can pass it on. */
export function canClone(value: unknown): boolean {
  try {
    rebuild(value, 'process');
    return true;
  } catch {
    return false;
  }
}

function refuse(what: string, why = ''): never {
  throw new DOMException(`${what} could not be cloned${why}.`, 'DataCloneError');
}

class Builder {
  readonly buffers: Uint8Array[] = [];
  readonly errors: [Error, ErrorData][] = [];
  private readonly built = new Map<object, unknown>();
  /** The buffers of which only parts were taken. */
  private cut: Set<object> | undefined = undefined;

  constructor(
    private readonly destination: Destination,
    private readonly keep: readonly object[] | undefined,
    private readonly whole?: ReadonlySet<object>,
  ) {}

  /** The buffers that the value turned out to hold whole, so that their views can go on sharing them. */
  trimmedInVain(): Set<object> | undefined {
    const whole = this.cut && [...this.cut].filter((buffer) => this.built.has(buffer));
    return whole?.length ? new Set(whole) : undefined;
  }

  build(value: unknown): unknown {
    if (typeof value === 'function') refuse(`The function ${value.name || 'with no name'}`);
    if (typeof value === 'symbol') refuse(value.toString());
    if (typeof value !== 'object' || value === null) return value;
    const known = this.built.get(value);
    if (known !== undefined) return known;
    if (this.destination !== 'process' && this.keep?.includes(value)) return value;
    const kind = kindOf(value);
    switch (kind) {
      case 'array':
        return this.array(value as unknown[]);
      case 'instance':
        // One with nothing to show may be native, such as a generator, which Node refuses.
        if (Object.keys(value).length === 0) structuredClone(value);
        return this.fields(value, this.note(value, {}));
      case 'object':
        return this.fields(value, this.note(value, {}));
      case 'map': {
        const map = this.note(value, new Map());
        Map.prototype.forEach.call(value, (each, key) => map.set(this.build(key), this.build(each)));
        return map;
      }
      case 'set': {
        const set = this.note(value, new Set());
        Set.prototype.forEach.call(value, (each) => set.add(this.build(each)));
        return set;
      }
      case 'view': {
        const view = this.note(value, this.view(value as ArrayBufferView));
        if (this.destination !== 'copy' && Buffer.isBuffer(view)) this.buffers.push(view);
        return view;
      }
      case 'error': {
        const blank = this.note(value, new Error());
        this.errors.push([blank, this.build(toErrorData(value, canClone)) as ErrorData]);
        return blank;
      }
      case 'bytes':
      case 'atom':
        return this.note(value, this.destination === 'copy' ? copyAtom(value) : value);
      case 'shared':
      case 'handle':
        if (this.destination === 'process') refuse(`#<${nameOf(value)}>`, ` under isolation: 'process'`);
        return this.note(
          value,
          this.destination === 'copy' && kind === 'handle' ? structuredClone(value) : value,
        );
      case 'refused':
        return refuse(`#<${nameOf(value)}>`);
    }
  }

  private note<T>(original: object, copy: T): T {
    this.built.set(original, copy);
    return copy;
  }

  private fields(source: object, copy: object): object {
    for (const key of Object.keys(source)) {
      const value = this.build((source as Record<string, unknown>)[key]);
      if (key !== '__proto__') (copy as Record<string, unknown>)[key] = value;
      else Object.defineProperty(copy, key, { value, enumerable: true, writable: true, configurable: true });
    }
    return copy;
  }

  private array(source: readonly unknown[]): object {
    const values: unknown[] = Object.values(source);
    // Going by its keys takes ten times as long, and only holes or named properties need it.
    if (values.length !== source.length || source.includes(undefined))
      return this.fields(source, this.note(source, new Array<unknown>(source.length)));
    this.note(source, values);
    for (let index = 0; index < values.length; index++) values[index] = this.build(values[index]);
    return values;
  }

  private view(view: ArrayBufferView): ArrayBufferView {
    const { buffer } = view;
    if (isShared(view)) return this.destination === 'process' ? trimmed(view) : view;
    if (!isWhole(view)) {
      if (isPooled(view)) return trimmed(view);
      if (!this.keep?.includes(buffer) && !this.whole?.has(buffer)) {
        (this.cut ??= new Set()).add(buffer);
        return trimmed(view);
      }
    }
    const built = this.build(buffer) as ArrayBuffer;
    return built === buffer ? view : viewOn(built, view.byteOffset, view);
  }
}

function copyAtom(value: object): object {
  const { resizable, byteLength = 0 } = value as { resizable?: boolean; byteLength?: number };
  if (byteLength > 0 && !resizable) return new Uint8Array(value as ArrayBuffer).slice().buffer;
  return value instanceof Date ? new Date(value) : structuredClone(value);
}
