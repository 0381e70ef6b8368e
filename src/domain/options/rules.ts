import { millisecondsOf } from '../duration';
import { seal } from './checked-data';
import { invalid } from './complaints';

/** What one option allows. */
export interface Rule<T> {
  /** Completes the sentence "… must be". */
  readonly expected: string;
  /** The value in the form that a policy stores, or undefined if it is not allowed. */
  read(value: unknown): T | undefined;
}

/** Reads a value by its rule, or throws the `ConfigurationError` that says what is allowed. */
export function check<T>(option: string, rule: Rule<T>, value: unknown): T {
  const read = rule.read(value);
  if (read === undefined) throw invalid(option, rule.expected, value);
  return read;
}

function numberWhere(expected: string, allows: (value: number) => boolean): Rule<number> {
  return { expected, read: (value) => (typeof value === 'number' && allows(value) ? value + 0 : undefined) };
}

export function wholeNumber(min: number, max?: number): Rule<number> {
  return numberWhere(
    `a whole number from ${min}${max === undefined ? '' : ` to ${max}`}`,
    (value) => Number.isSafeInteger(value) && value >= min && value <= (max ?? Infinity),
  );
}

export function numberFrom(min: number): Rule<number> {
  return numberWhere(`a number from ${min}`, (value) => Number.isFinite(value) && value >= min);
}

export const rate = numberWhere('a fraction from 0 to 1', (value) => value >= 0 && value <= 1);

export const openFraction = numberWhere(
  'a fraction between 0 and 1, such as 0.95',
  (value) => value > 0 && value < 1,
);

export const positiveRate = numberWhere('a fraction above 0, up to 1', (value) => value > 0 && value <= 1);

const DURATION_FORMS = `milliseconds, or a string such as '250ms', '1.5s', '2m', '1h' or '1d'`;

export const duration: Rule<number> = { expected: `a duration (${DURATION_FORMS})`, read: millisecondsOf };

export const positiveDuration: Rule<number> = {
  expected: `a duration above 0 (${DURATION_FORMS})`,
  read(value) {
    const milliseconds = millisecondsOf(value);
    return milliseconds === 0 ? undefined : milliseconds;
  },
};

export const flag: Rule<boolean> = {
  expected: 'true or false',
  read: (value) => (typeof value === 'boolean' ? value : undefined),
};

export const off: Rule<false> = { expected: 'false', read: (value) => (value === false ? value : undefined) };

export const anyObject: Rule<object> = {
  expected: 'an object',
  read: (value) => (isRecord(value) ? value : undefined),
};

export const anyText: Rule<string> = {
  expected: 'a string',
  read: (value) => (typeof value === 'string' ? value : undefined),
};

export const text: Rule<string> = {
  expected: 'a string that is not empty',
  read: (value) => (typeof value === 'string' && value !== '' ? value : undefined),
};

export function oneOf<const T extends string>(...choices: T[]): Rule<T> {
  return {
    expected: `one of ${choices.map((choice) => `'${choice}'`).join(', ')}`,
    read: (value) => choices.find((choice) => choice === value),
  };
}

export function callback<T extends (...args: never) => unknown>(): Rule<T> {
  return {
    expected: 'a function',
    read: (value) => (typeof value === 'function' ? (value as T) : undefined),
  };
}

export function either<A, B>(first: Rule<A>, second: Rule<B>): Rule<A | B> {
  return {
    expected: `${first.expected} or ${second.expected}`,
    read: (value) => first.read(value) ?? second.read(value),
  };
}

export function listOf<T>(option: string, item: Rule<T>, maxLength: number): Rule<readonly T[]> {
  return {
    expected: `an array of 1 to ${maxLength} items`,
    read: (value) =>
      Array.isArray(value) && value.length > 0 && value.length <= maxLength
        ? seal(Array.from(value, (member, index) => check(`${option}[${index}]`, item, member)))
        : undefined,
  };
}

/** Whether a value is an object that can hold options. */
export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}
