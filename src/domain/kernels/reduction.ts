import { ConfigurationError } from '../errors';
import { invalid } from '../options/complaints';
import { check, oneOf } from '../options/rules';

/** The last three take only whole numbers. */
export type Reduction = 'sum' | 'product' | 'min' | 'max' | 'and' | 'or' | 'xor';

/** A typed array of numbers. */
export type NumberArray =
  Int8Array | Uint8Array | Int16Array | Uint16Array | Int32Array | Uint32Array | Float32Array | Float64Array;
/** A typed array of bigints. */
export type BigIntArray = BigInt64Array | BigUint64Array;

/** The name under which every kernel's workers reduce a part of an array. */
export const REDUCE_HANDLER = 'holdfast:reduce';

export const reductionRule = oneOf<Reduction>('sum', 'product', 'min', 'max', 'and', 'or', 'xor');

type Loops<T> = Readonly<Record<Reduction, (values: ArrayLike<T>, first: T) => T>>;

// A loop for each, since one that took a function would run at a third of the speed.
const NUMBER_LOOPS: Loops<number> = {
  sum(values, result) {
    for (let index = 1; index < values.length; index++) result += values[index] ?? 0;
    return result;
  },
  product(values, result) {
    for (let index = 1; index < values.length; index++) result *= values[index] ?? 1;
    return result;
  },
  min(values, result) {
    for (let index = 1; index < values.length; index++) result = Math.min(result, values[index] ?? result);
    return result;
  },
  max(values, result) {
    for (let index = 1; index < values.length; index++) result = Math.max(result, values[index] ?? result);
    return result;
  },
  and(values, result) {
    for (let index = 1; index < values.length; index++) result &= values[index] ?? result;
    return result;
  },
  or(values, result) {
    for (let index = 1; index < values.length; index++) result |= values[index] ?? 0;
    return result;
  },
  xor(values, result) {
    for (let index = 1; index < values.length; index++) result ^= values[index] ?? 0;
    return result;
  },
};

const BIGINT_STEPS: Readonly<Record<Reduction, (first: bigint, second: bigint) => bigint>> = {
  sum: (first, second) => first + second,
  product: (first, second) => first * second,
  min: (first, second) => (second < first ? second : first),
  max: (first, second) => (second > first ? second : first),
  and: (first, second) => first & second,
  or: (first, second) => first | second,
  xor: (first, second) => first ^ second,
};

const OF_NOTHING: Partial<Record<Reduction, number>> = { sum: 0, product: 1, or: 0, xor: 0 };

const isBitwise = (operation: Reduction): boolean =>
  operation === 'and' || operation === 'or' || operation === 'xor';

/** The name of a typed array's class, whichever realm made it. */
export function arrayTypeOf(values: unknown): string | undefined {
  return ArrayBuffer.isView(values) && 'length' in values
    ? (values as NumberArray)[Symbol.toStringTag]
    : undefined;
}

/** Throws unless an array of this type can be reduced in this way. */
export function checkReduction(type: string, operation: unknown): Reduction {
  const checked = check('The reduction', reductionRule, operation);
  if (isBitwise(checked) && type.startsWith('Float'))
    throw new ConfigurationError(`'${checked}' takes whole numbers, not a ${type}`);
  return checked;
}

/** Reduces an array on this thread. Sums and products do not wrap: numbers are taken as doubles, and bigints exactly. */
export function reduce(values: NumberArray, operation: Reduction): number;
/** Reduces an array of bigints on this thread, exactly. */
export function reduce(values: BigIntArray, operation: Reduction): bigint;
export function reduce(values: NumberArray | BigIntArray, operation: Reduction): number | bigint {
  const type = arrayTypeOf(values);
  if (type === undefined) throw invalid('What is reduced', 'a typed array', values);
  checkReduction(type, operation);
  if (values.length > 0) return asOfType(type, fold(values, operation, type === 'Uint32Array'));
  const neutral = OF_NOTHING[operation];
  if (neutral === undefined) throw new RangeError(`An empty array has no '${operation}'`);
  return type.startsWith('Big') ? BigInt(neutral) : neutral;
}

/** Whole numbers have no -0, and their product is NaN only where a 0 has met an overflow. */
export function asOfType(type: string, result: number | bigint): number | bigint {
  return typeof result === 'number' && !type.startsWith('Float') ? result || 0 : result;
}

/** Combines the results of parts, of which there is at least one. Bits are taken as unsigned unless a part is negative. */
export function combineParts(parts: readonly unknown[], operation: Reduction): number | bigint {
  const isWord = (part: unknown): boolean =>
    Number.isInteger(part) && (part as number) >= -(2 ** 31) && (part as number) < 2 ** 32;
  const fits = (part: unknown): boolean => (isBitwise(operation) ? isWord(part) : typeof part === 'number');
  if (parts.every(fits))
    return fold(
      parts as number[],
      operation,
      parts.every((part) => (part as number) >= 0),
    );
  if (parts.every((part) => typeof part === 'bigint')) return fold(parts, operation, false);
  throw invalid(
    `Each part of a '${operation}'`,
    `${isBitwise(operation) ? 'a whole number of 32 bits' : 'a number'}, or each a bigint`,
    parts.find((part) => !fits(part)),
  );
}

function fold(
  values: ArrayLike<number> | ArrayLike<bigint>,
  operation: Reduction,
  isUnsigned: boolean,
): number | bigint {
  const first = values[0] ?? 0;
  if (typeof first === 'bigint') return (values as readonly bigint[]).reduce(BIGINT_STEPS[operation]);
  const result = NUMBER_LOOPS[operation](values as ArrayLike<number>, first);
  return isUnsigned && isBitwise(operation) ? result >>> 0 : result;
}
