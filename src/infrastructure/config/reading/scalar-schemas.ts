import { z } from 'zod';
import { nearest } from '../../../domain/options/complaints';
import type { Range, Rule } from '../../../domain/options/rules';
import { matchKey } from './keys';
import { readCount, readDuration, readNumber, readRate, type Reading } from './spellings';

const truth = z.stringbool({
  truthy: ['true', 'yes', 'y', 'on', '1'],
  falsy: ['false', 'no', 'n', 'off', '0'],
});

function within(number: z.ZodNumber, { min, max, excludesMin, excludesMax }: Range): z.ZodNumber {
  const above = excludesMin ? number.gt(min) : number.min(min);
  if (max === undefined) return above;
  return excludesMax ? above.lt(max) : above.max(max);
}

/** How one option's value is written. The domain's rule has the last word on what is allowed. */
export interface ScalarSchema {
  /** How an editor should offer it. It becomes the JSON Schema. */
  readonly clean: z.ZodType;
  read(text: string): Reading;
}

/** The clean schema of a value, and how to read a text as people spell it. */
function syntaxOf(rule: Rule<unknown>): [z.ZodType, (text: string) => Reading] | undefined {
  const { form } = rule;
  switch (form.type) {
    case 'count':
      return [within(z.int(), form.range), readCount];
    case 'number':
      return [within(z.number(), form.range), readNumber];
    case 'rate':
      return [z.union([within(z.number(), form.range), z.string().regex(/^[\d.]+ ?%$/)]), readRate];
    case 'duration': {
      const withUnit = z.string().regex(/^(([\d.]+ ?[a-zA-Z]+ ?)+|P[\d.DTHMS]+)$/);
      return [rule.read(0) === undefined ? withUnit : z.union([withUnit, z.literal(0)]), readDuration];
    }
    case 'flag':
      return [rule.read(true) ? z.boolean() : z.literal(false), readFlag];
    case 'text':
      return [z.string().min(1), readName];
    case 'choice':
      return [z.enum(form.choices), (text) => readChoice(text, form.choices)];
    default:
      return undefined;
  }
}

function build(rule: Rule<unknown>): ScalarSchema | undefined {
  const syntax = syntaxOf(rule);
  if (syntax === undefined) return undefined;
  const [clean, read] = syntax;
  return {
    clean: clean.describe(expectation(rule)),
    read(text) {
      const { value, hint } = read(rule.form.type === 'text' ? text : text.trim());
      return value !== undefined && rule.read(value) !== undefined ? { value } : { hint };
    },
  };
}

const readFlag = (text: string): Reading => ({ value: truth.safeParse(text).data });

function readChoice(text: string, choices: readonly string[]): Reading {
  const near = nearest(text, choices);
  return { value: matchKey(text, choices), hint: near && `Did you mean ${near}?` };
}

export function readName(text: string): Reading {
  return text.includes('\ufffd')
    ? { hint: 'It has a byte that is not UTF-8: save the file as UTF-8' }
    : { value: text };
}

const built = new Map<Rule<unknown>, ScalarSchema | undefined>();

/** Undefined for an option that does not take a single value. */
export function scalarSchema(rule: Rule<unknown>): ScalarSchema | undefined {
  if (!built.has(rule)) built.set(rule, build(rule));
  return built.get(rule);
}

/** The rules that an option's value may follow, less those that only code can meet. */
export function alternativesOf(rule: Rule<unknown>): Rule<unknown>[] {
  if (rule.form.type === 'either') return rule.form.rules.flatMap(alternativesOf);
  return rule.form.type === 'code' ? [] : [rule];
}

/** Completes "… must be", for someone who writes a file and not code. */
export function expectation(rule: Rule<unknown>): string {
  const describe = (each: Rule<unknown>): string => {
    switch (each.form.type) {
      case 'duration':
        return `a duration${each.read(0) === undefined ? ' above 0' : ''} with a unit, such as 250ms, 1.5s or 2m`;
      case 'rate':
        return `${each.expected}, or a percentage`;
      case 'object':
        return `a mapping of ${writableKeys(each.form.fields.rules).join(', ')}`;
      case 'tagged':
        return `a backoff of kind ${[...each.form.kinds.keys()].join(', ')}`;
      case 'list':
        return `a list of 1 to ${each.form.maxLength} values`;
      default:
        return each.expected;
    }
  };
  return alternativesOf(rule).map(describe).join(', or ');
}

export function writableKeys(rules: ReadonlyMap<string, Rule<unknown>>): string[] {
  return [...rules].filter(([, rule]) => alternativesOf(rule).length > 0).map(([key]) => key);
}
