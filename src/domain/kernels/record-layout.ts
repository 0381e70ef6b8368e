import { ConfigurationError } from '../errors';
import { show } from '../options/complaints';
import { anyThat, callback, check, isRecord, oneOf, wholeNumber, withMethods } from '../options/rules';
import { Shape } from '../options/shape';

interface Codec {
  readonly size: number;
  readonly expected: string;
  allows(value: unknown): boolean;
  write(view: DataView, at: number, value: never): void;
  read(view: DataView, at: number): unknown;
}

type Accessor = `${'Int' | 'Uint'}${8 | 16 | 32}` | `Float${32 | 64}` | `Big${'Int' | 'Uint'}64`;

function numeric(kind: Accessor, size: number, expected: string, allows: Codec['allows']): Codec {
  const [get, set] = [`get${kind}`, `set${kind}`] as const;
  return {
    size,
    expected,
    allows,
    write: (view, at, value) => view[set](at, value, true),
    read: (view, at) => view[get](at, true),
  };
}

function whole(kind: Accessor, size: number): Codec {
  const min = kind.startsWith('Int') ? -(2 ** (8 * size - 1)) : 0;
  const max = min + 2 ** (8 * size) - 1;
  const allows = (value: unknown): boolean =>
    typeof value === 'number' && Number.isInteger(value) && value >= min && value <= max;
  return numeric(kind, size, `a whole number from ${min} to ${max}`, allows);
}

function big(kind: Accessor, min: bigint): Codec {
  const max = min + 2n ** 64n - 1n;
  const allows = (value: unknown): boolean => typeof value === 'bigint' && value >= min && value <= max;
  return numeric(kind, 8, `a bigint from ${min} to ${max}`, allows);
}

const CODECS = {
  u8: whole('Uint8', 1),
  i8: whole('Int8', 1),
  u16: whole('Uint16', 2),
  i16: whole('Int16', 2),
  u32: whole('Uint32', 4),
  i32: whole('Int32', 4),
  u64: big('BigUint64', 0n),
  i64: big('BigInt64', -(2n ** 63n)),
  f32: numeric(
    'Float32',
    4,
    'a number within the range of 32 bits',
    (value) => typeof value === 'number' && Number.isFinite(value) === Number.isFinite(Math.fround(value)),
  ),
  f64: numeric('Float64', 8, 'a number', (value) => typeof value === 'number'),
  bool: {
    size: 1,
    expected: 'true or false',
    allows: (value) => typeof value === 'boolean',
    write: (view, at, value) => view.setUint8(at, Number(value)),
    read: (view, at) => view.getUint8(at) !== 0,
  } satisfies Codec,
};

/** Unsigned, signed or floating, and the number of bits. */
export type FieldType = 'u8' | 'i8' | 'u16' | 'i16' | 'u32' | 'i32' | 'u64' | 'i64' | 'f32' | 'f64' | 'bool';

/** A record's field types, by name. */
type Fields = Readonly<Record<string, FieldType>>;
/** The object that a record with these fields holds. */
type ValueOf<F extends Fields> = {
  -readonly [K in keyof F]: F[K] extends 'bool' ? boolean : F[K] extends 'u64' | 'i64' ? bigint : number;
};

/** A layout with the handler for its records. */
export interface RecordRoute<Result> {
  readonly id: number;
  readonly handle: (bytes: Uint8Array) => Result;
}

/** One kind of binary record: a byte with its id, then its fields in order, little-endian and with no padding. */
export interface RecordLayout<Value> {
  readonly id: number;
  /** In bytes, with the id. */
  readonly size: number;
  /** Writes at the start of `into`, or into a new array. For a value out of range it throws `RangeError` and writes nothing. */
  encode(value: Value, into?: Uint8Array): Uint8Array;
  /** Throws `RangeError` for too few bytes or another id. */
  decode(bytes: Uint8Array): Value;
  /** For `dispatchRecords`. */
  on<Result>(handler: (value: Value) => Result): RecordRoute<Result>;
}

const fieldType = oneOf(...(Object.keys(CODECS) as FieldType[]));

const shape = new Shape<{ readonly id: number; readonly fields: Fields }>('defineRecord', {
  rules: {
    id: wholeNumber(0, 255),
    // A name that is a number would not keep its place in the order.
    fields: anyThat(
      'an object whose keys begin with a letter',
      (value) => isRecord(value) && Object.keys(value).every((name) => /^\p{L}/u.test(name)),
    ),
  },
  required: ['id', 'fields'],
});

/** Declares a kind of record: `defineRecord({ id: 1, fields: { account: 'u32', amount: 'f64' } })`. */
export function defineRecord<const F extends Fields>(layout: {
  readonly id: number;
  readonly fields: F;
}): RecordLayout<ValueOf<F>> {
  const { id, fields } = shape.make(layout);
  let size = 1;
  const parts = Object.entries(fields).map(([name, type]) => {
    const codec: Codec = CODECS[check(`The field ${name}`, fieldType, type)];
    return { name, codec, at: (size += codec.size) - codec.size };
  });
  // One view for all records, since making one for each would cost more than the rest.
  const scratch = new Uint8Array(size);
  const view = new DataView(scratch.buffer);
  const checkRoom = (bytes: Uint8Array): void => {
    if (lengthOf(bytes) < size)
      throw new RangeError(`Record ${id} takes ${size} bytes, and the buffer has ${bytes.length}`);
  };

  function encode(value: ValueOf<F>, into: Uint8Array = new Uint8Array(size)): Uint8Array {
    checkRoom(into);
    // All are read first, since a getter may use this layout too.
    const given = parts.map(({ name }): unknown => (value as Partial<ValueOf<F>> | undefined)?.[name]);
    let index = 0;
    scratch[0] = id;
    for (const { name, codec, at } of parts) {
      const field = given[index++];
      if (!codec.allows(field))
        throw new RangeError(
          `The field ${name} of record ${id} must be ${codec.expected}, got ${show(field)}`,
        );
      codec.write(view, at, field as never);
    }
    into.set(scratch);
    return into;
  }

  function decode(bytes: Uint8Array): ValueOf<F> {
    checkRoom(bytes);
    if (bytes[0] !== id) throw new RangeError(`This is record ${bytes[0] ?? ''}, not record ${id}`);
    for (let index = 1; index < size; index++) scratch[index] = bytes[index] ?? 0;
    const value: Record<string, unknown> = {};
    for (const { name, codec, at } of parts) value[name] = codec.read(view, at);
    return value as ValueOf<F>;
  }

  const on: RecordLayout<ValueOf<F>>['on'] = (handler) => {
    check(`The handler of record ${id}`, callback(), handler);
    return { id, handle: (bytes) => handler(decode(bytes)) };
  };
  return Object.freeze({ id, size, encode, decode, on });
}

/** Makes a function that hands a record to the handler for its id: `dispatchRecords(Deposit.on(add), Refund.on(subtract))`. */
export function dispatchRecords<Routes extends readonly RecordRoute<unknown>[]>(
  ...routes: Routes
): (bytes: Uint8Array) => ReturnType<Routes[number]['handle']> {
  const handlers = new Map<number | undefined, RecordRoute<unknown>['handle']>();
  for (const route of routes) {
    check('Each route', withMethods('what layout.on(handler) gives', 'handle'), route);
    if (handlers.has(route.id)) throw new ConfigurationError(`Two layouts have the id ${route.id}`);
    handlers.set(route.id, route.handle);
  }
  return (bytes) => {
    if (lengthOf(bytes) === 0) throw new RangeError('The buffer is empty, so it has no record');
    const handle = handlers.get(bytes[0]);
    if (handle === undefined)
      throw new RangeError(
        `No handler has the id ${bytes[0] ?? ''}. The ids are ${[...handlers.keys()].join(', ')}`,
      );
    return handle(bytes) as ReturnType<Routes[number]['handle']>;
  };
}

/** Throws for anything but bytes, since an array of wider elements would be cut down silently. */
export function lengthOf(bytes: Uint8Array): number {
  if ((bytes as Partial<Uint8Array> | undefined)?.BYTES_PER_ELEMENT === 1) return bytes.length;
  throw new TypeError(`A record must be a Uint8Array or a Buffer, got ${show(bytes)}`);
}
