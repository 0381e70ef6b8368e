import type { Rule } from '../options/rules';

/** How one type of field is checked, written and read. */
export interface Codec {
  readonly size: number;
  readonly expected: string;
  /** Reads all of a value that has parts, so that none of the caller's getters runs during a write. */
  take?(value: unknown): unknown;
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
type ScalarType = 'u8' | 'i8' | 'u16' | 'i16' | 'u32' | 'i32' | 'u64' | 'i64' | 'f32' | 'f64' | 'bool';

/** What an array field can hold. */
type ItemType = ScalarType | `string(${number})`;

/** A number or a flag, `string(16)` for a text of up to 16 bytes, or `f32[3]` for an array of three. */
export type FieldType = ItemType | `${ItemType}[${number}]`;

/** What a field of this type holds. */
export type FieldValue<T> = T extends `${infer Item}[${number}]`
  ? FieldValue<Item>[]
  : T extends `string(${number})`
    ? string
    : T extends 'bool'
      ? boolean
      : T extends 'u64' | 'i64'
        ? bigint
        : number;

const MAX_FIELD_BYTES = 1_048_576;

/** UTF-8, filled up with zeros. */
function textOf(size: number): Codec {
  const [encoder, decoder] = [new TextEncoder(), new TextDecoder('utf-8', { fatal: true, ignoreBOM: true })];
  const bytesAt = (view: DataView, at: number): Uint8Array => new Uint8Array(view.buffer, at, size);
  const trial = new Uint8Array(size);
  return {
    size,
    expected: `a string of at most ${size} bytes in UTF-8, with no NUL and no half of a surrogate pair`,
    allows: (value) =>
      typeof value === 'string' &&
      encoder.encodeInto(value, trial).read === value.length &&
      !/[\0\p{Surrogate}]/u.test(value),
    write: (view, at, value) => void encoder.encodeInto(value, bytesAt(view, at).fill(0)),
    read(view, at) {
      const bytes = bytesAt(view, at);
      const end = bytes.indexOf(0);
      try {
        return decoder.decode(end === -1 ? bytes : bytes.subarray(0, end));
      } catch (cause) {
        throw new RangeError(`The string at byte ${at} of record ${view.getUint8(0)} is not UTF-8`, {
          cause,
        });
      }
    },
  };
}

function arrayOf(item: Codec, length: number): Codec {
  return {
    size: item.size * length,
    expected: `an array of ${length}, each ${item.expected}`,
    take: (value) =>
      (Array.isArray(value) || ArrayBuffer.isView(value)) && (value as unknown[]).length === length
        ? Array.from(value as unknown[])
        : value,
    allows: (value) =>
      Array.isArray(value) && value.length === length && value.every((each) => item.allows(each)),
    write: (view, at, values: never[]) =>
      values.forEach((each, index) => item.write(view, at + index * item.size, each)),
    read: (view, at) => Array.from({ length }, (_, index) => item.read(view, at + index * item.size)),
  };
}

/** Reads a field's type as its codec. */
export const fieldType: Rule<Codec> = {
  expected: `one of ${Object.keys(CODECS)
    .map((name) => `'${name}'`)
    .join(', ')}, a string such as 'string(16)', or an array such as 'f32[3]', of at most 1 MiB`,
  form: { type: 'code' },
  read(value) {
    const [, bytes, name = '', length] =
      (typeof value === 'string' && /^(?:string\(([1-9]\d*)\)|(\w+))(?:\[([1-9]\d*)\])?$/.exec(value)) || [];
    const scalar = Object.hasOwn(CODECS, name) ? CODECS[name as ScalarType] : undefined;
    if (!((scalar?.size ?? Number(bytes)) * Number(length ?? 1) <= MAX_FIELD_BYTES)) return undefined;
    const item = scalar ?? textOf(Number(bytes));
    return length === undefined ? item : arrayOf(item, Number(length));
  },
};
