import { ConfigurationError } from '../errors';
import { show } from '../options/complaints';
import { anyThat, callback, check, isRecord, wholeNumber, withMethods } from '../options/rules';
import { Shape } from '../options/shape';
import { fieldType, type FieldType, type FieldValue } from './record-fields';

/** A record's field types, by name. */
type Fields = Readonly<Record<string, FieldType>>;
/** The object that a record with these fields holds. */
type ValueOf<F extends Fields> = {
  -readonly [K in keyof F]: FieldValue<F[K]>;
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
  /** Writes at the start of `into`, or into a new array. For a value that does not fit it throws `RangeError` and writes nothing. */
  encode(value: Value, into?: Uint8Array): Uint8Array;
  /** Throws `RangeError` for too few bytes or another id. */
  decode(bytes: Uint8Array): Value;
  /** For `dispatchRecords`. */
  on<Result>(handler: (value: Value) => Result): RecordRoute<Result>;
}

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
    const codec = check(`The field ${name}`, fieldType, type);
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
    const given = parts.map(({ name, codec }) => {
      const field: unknown = (value as Partial<ValueOf<F>> | undefined)?.[name];
      return codec.take === undefined ? field : codec.take(field);
    });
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
