import type { Duration } from '../duration';
import { ConfigurationError } from '../errors';
import { seal } from './checked-data';
import { invalid, unknownOption } from './complaints';
import { plainOptions } from './plain-options';
import { isRecord, type Fields, type Form, type Rule } from './rules';
import { rememberShortForms } from './short-forms';

/** A value while its options are being read. */
export type Draft<T> = { -readonly [K in keyof T]: T[K] };

/** Options after checking, which turns each duration into milliseconds. */
export type InMilliseconds<T> = {
  readonly [K in keyof T]: Duration extends T[K] ? Exclude<T[K], string> : T[K];
};

/** Checked options, where those in `K` are sure to be there: by default, all. */
export type Filled<T, K extends keyof T = keyof T> = InMilliseconds<Omit<T, K> & Required<Pick<T, K>>>;

/** A rule for each option of `T`. */
export type Rules<T> = { readonly [K in Exclude<keyof T, 'kind'>]-?: Rule<Exclude<T[K], undefined>> };

export interface ShapeDefinition<T> {
  readonly rules: Rules<T>;
  readonly defaults?: Partial<T>;
  readonly required?: readonly (keyof Rules<T> & string)[];
  /** The one or two options that a factory takes as plain arguments. */
  readonly shortForm?: readonly (keyof Rules<T> & string)[];
  /** Checks the options against each other, and fills in a default that depends on another option. */
  readonly finish?: (draft: Draft<T>) => void;
}

/** The options of a policy or of a part of one: their rules and defaults, stated once. */
export class Shape<T extends object> implements Rule<T>, Fields {
  readonly form: Form = { type: 'object', fields: this };
  readonly expected: string;
  readonly rules: ReadonlyMap<string, Rule<unknown>>;
  readonly defaults: Readonly<Record<string, unknown>>;
  readonly required: readonly string[];
  readonly shortForm: readonly string[];
  private readonly known: readonly string[];
  private readonly finish: ((draft: Draft<T>) => void) | undefined;

  constructor(
    readonly label: string,
    definition: ShapeDefinition<T>,
  ) {
    this.rules = new Map(Object.entries(definition.rules));
    this.defaults = definition.defaults ?? {};
    this.required = definition.required ?? [];
    this.shortForm = definition.shortForm ?? [];
    this.finish = definition.finish;
    this.known = [...this.rules.keys()];
    this.expected = `an object with ${this.known.join(', ') || 'no options'}`;
  }

  read(value: unknown): T | undefined {
    const options = plainOptions(value, this.known);
    return options && this.from(options);
  }

  /** Makes the value from an object of options. */
  make(options: unknown = {}): T {
    const made = this.read(options);
    if (made !== undefined) return made;
    throw invalid(`The options of ${this.label}`, this.expected, options);
  }

  /** Makes the value from a factory's arguments: an object of options, or the short form. */
  fromArguments(given: readonly unknown[]): T {
    const first = given[0];
    const isShort = this.shortForm.length > 0 && !isRecord(first);
    refuseExtraArguments(this.label, given, isShort ? this.shortForm.length : 1);
    return isShort ? this.fromShortForm(first, given[1]) : this.make(first);
  }

  private readonly fromShortForm = rememberShortForms((...values) =>
    this.from(Object.fromEntries(this.shortForm.map((option, index) => [option, values[index]]))),
  );

  private from(options: Record<string, unknown>): T {
    // Not a spread: V8 gives each spread copy that gains a field a new hidden class, at ten times the cost.
    const draft: Record<string, unknown> = Object.assign({}, this.defaults);
    for (const key of Object.keys(options)) {
      const value = options[key];
      const rule = this.rules.get(key);
      if (rule === undefined) {
        if (key === 'kind' && value === draft.kind) continue;
        throw unknownOption(this.label, key, this.known);
      }
      if (value === undefined) continue;
      const read = rule.read(value);
      if (read === undefined) throw invalid(`${this.label}.${key}`, rule.expected, value);
      draft[key] = read;
    }
    for (const key of this.required) {
      if (draft[key] !== undefined) continue;
      throw new ConfigurationError(`${this.label}.${key} is required: give ${this.rules.get(key)?.expected}`);
    }
    this.finish?.(draft as Draft<T>);
    return seal(draft) as T;
  }
}

/** Throws for options that are each valid but cannot hold together. */
export function contradiction(message: string): never {
  throw new ConfigurationError(message);
}

/** Throws for the arguments that a factory would otherwise drop, as in `timeout('1s', { cancel: false })`. */
export function refuseExtraArguments(factory: string, given: readonly unknown[], allowed: number): void {
  if (given.length > allowed) {
    contradiction(`${factory} was given too many arguments: put all its options in one object`);
  }
}
