import { isRecord } from './rules';

/**
 * Options as a plain object, or undefined if the value cannot be options, as a Map or a promise cannot.
 * An instance of a class keeps its getters and methods, which going by its keys would drop without a word.
 */
export function plainOptions(value: unknown, known: Iterable<string>): Record<string, unknown> | undefined {
  if (!isRecord(value)) return undefined;
  if (value.constructor === Object) return value;
  if (Symbol.iterator in value || typeof value.then === 'function') return undefined;

  const plain = { ...value };
  for (const key of known) {
    const member = value[key];
    if (key in plain || member === undefined) continue;
    plain[key] = typeof member === 'function' ? member.bind(value) : member;
  }
  return plain;
}
