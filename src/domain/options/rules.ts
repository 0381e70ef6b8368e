import { millisecondsOf } from '../duration';
import { seal } from './checked-data';
import { invalid } from './complaints';

/** The bounds of a number. */
export interface Range {
  readonly min: number;
  readonly max?: number;
  readonly excludesMin?: boolean;
  readonly excludesMax?: boolean;
}

/** The options of an object, as those who read or print them need to know them. */
export interface Fields {
  readonly label: string;
  readonly rules: ReadonlyMap<string, Rule<unknown>>;
  readonly defaults: Readonly<Record<string, unknown>>;
  readonly required: readonly string[];
  readonly shortForm: readonly string[];
}

/** The same options with none required, for laying over others. */
export function partOf({ label, rules, defaults, shortForm }: Fields): Fields {
  return { label, rules, defaults, shortForm, required: [] };
}

/** What sort of value an option takes. `code` is one that cannot be written in a file, such as a function. */
export type Form =
  | { readonly type: 'count' | 'number' | 'rate'; readonly range: Range }
  | { readonly type: 'duration' | 'flag' | 'text' | 'code' }
  | { readonly type: 'choice'; readonly choices: readonly string[] }
  | { readonly type: 'either'; readonly rules: readonly Rule<unknown>[] }
  | { readonly type: 'list'; readonly item: Rule<unknown>; readonly maxLength: number }
  | { readonly type: 'object'; readonly fields: Fields }
  | { readonly type: 'tagged'; readonly kinds: ReadonlyMap<string, Fields>; readonly usual: string };

/** What one option allows. */
export interface Rule<T> {
  /** Completes the sentence "… must be". */
  readonly expected: string;
  readonly form: Form;
  /** The value in the form that a policy stores, or undefined if it is not allowed. */
  read(value: unknown): T | undefined;
}

/** Reads a value by its rule, or throws the `ConfigurationError` that says what is allowed. */
export function check<T>(option: string, rule: Rule<T>, value: unknown): T {
  const read = rule.read(value);
  if (read === undefined) throw invalid(option, rule.expected, value);
  return read;
}

function numberIn(type: 'count' | 'number' | 'rate', expected: string, range: Range): Rule<number> {
  const { min, max = Number.MAX_VALUE, excludesMin, excludesMax } = range;
  const allows = (value: number): boolean =>
    (excludesMin ? value > min : value >= min) &&
    (excludesMax ? value < max : value <= max) &&
    (type !== 'count' || Number.isSafeInteger(value));
  return {
    expected,
    form: { type, range },
    read: (value) => (typeof value === 'number' && allows(value) ? value + 0 : undefined),
  };
}

export function wholeNumber(min: number, max?: number): Rule<number> {
  return numberIn('count', `a whole number from ${min}${max === undefined ? '' : ` to ${max}`}`, {
    min,
    max,
  });
}

export function numberFrom(min: number): Rule<number> {
  return numberIn('number', `a number from ${min}`, { min });
}

export const rate = numberIn('rate', 'a fraction from 0 to 1', { min: 0, max: 1 });

export const positiveRate = numberIn('rate', 'a fraction above 0, up to 1', {
  min: 0,
  max: 1,
  excludesMin: true,
});

export const openFraction = numberIn('rate', 'a fraction between 0 and 1, such as 0.95', {
  min: 0,
  max: 1,
  excludesMin: true,
  excludesMax: true,
});

/** Allows whatever passes the test, as it is. */
export function anyThat<T>(
  expected: string,
  allows: (value: unknown) => boolean,
  form: Form = { type: 'code' },
): Rule<T> {
  return { expected, form, read: (value) => (allows(value) ? (value as T) : undefined) };
}

/** Knows a value by its shape, since its class may be another package's or another realm's. It may be a function, as Knex is. */
export function hasMethods(value: unknown, ...methods: readonly string[]): boolean {
  return methods.every((method) => typeof (Object(value) as Record<string, unknown>)[method] === 'function');
}

export function withMethods<T>(expected: string, ...methods: string[]): Rule<T> {
  return anyThat(expected, (value) => hasMethods(value, ...methods));
}

const DURATION_FORMS = `milliseconds, or a string such as '250ms', '1.5s', '2m', '1h' or '1d'`;

export const duration: Rule<number> = {
  expected: `a duration (${DURATION_FORMS})`,
  form: { type: 'duration' },
  read: millisecondsOf,
};

export const positiveDuration: Rule<number> = {
  expected: `a duration above 0 (${DURATION_FORMS})`,
  form: { type: 'duration' },
  read(value) {
    const milliseconds = millisecondsOf(value);
    return milliseconds === 0 ? undefined : milliseconds;
  },
};

export const flag = anyThat<boolean>('true or false', (value) => typeof value === 'boolean', {
  type: 'flag',
});

export const off = anyThat<false>('false', (value) => value === false, { type: 'flag' });

export const anyObject = anyThat<object>('an object', isRecord);

export const anyText = anyThat<string>('a string', (value) => typeof value === 'string', { type: 'text' });

export const text = anyThat<string>(
  'a string that is not empty',
  (value) => typeof value === 'string' && value !== '',
  {
    type: 'text',
  },
);

export function oneOf<const T extends string>(...choices: T[]): Rule<T> {
  const expected = `one of ${choices.map((choice) => `'${choice}'`).join(', ')}`;
  return anyThat(expected, (value) => choices.includes(value as T), { type: 'choice', choices });
}

export function callback<T extends (...args: never) => unknown>(): Rule<T> {
  return anyThat('a function', (value) => typeof value === 'function');
}

export function either<A, B>(first: Rule<A>, second: Rule<B>): Rule<A | B> {
  return {
    expected: `${first.expected} or ${second.expected}`,
    form: { type: 'either', rules: [first, second] },
    read: (value) => first.read(value) ?? second.read(value),
  };
}

export function listOf<T>(option: string, item: Rule<T>, maxLength: number): Rule<readonly T[]> {
  return {
    expected: `an array of 1 to ${maxLength} items`,
    form: { type: 'list', item, maxLength },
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
