import { ConfigurationError } from '../errors';
import { fold } from './fold';

const LONGEST_QUOTE = 60;
/** Keeps a suggestion cheap, however many names there are. */
const MAX_CANDIDATES = 500;

/** A value as an error message shows it: short, on one line, and with nothing from inside an object. */
export function show(value: unknown): string {
  if (typeof value === 'string') {
    return JSON.stringify(value.length > LONGEST_QUOTE ? `${value.slice(0, LONGEST_QUOTE)}…` : value);
  }
  if (typeof value === 'function') return 'a function';
  if (typeof value === 'bigint') return `${value}n`;
  if (Array.isArray(value)) return value.length === 0 ? 'an empty array' : 'an array';
  if (typeof value !== 'object' || value === null) return String(value);
  return Symbol.toStringTag in value ? `a ${String(value[Symbol.toStringTag])}` : 'an object';
}

/** The error for a value that an option does not allow. */
export function invalid(option: string, expected: string, value: unknown): ConfigurationError {
  return new ConfigurationError(`${option} must be ${expected}, got ${show(value)}`);
}

/** The error for an option that does not exist. */
export function unknownOption(owner: string, key: string, known: readonly string[]): ConfigurationError {
  return new ConfigurationError(`${owner} has no option ${show(key)}. ${suggest(key, known)}`);
}

/** A sentence that offers the word that was probably meant, or else the first of those allowed. */
export function suggest(word: string, known: readonly string[]): string {
  const near = nearest(word, known);
  if (near !== undefined) return `Did you mean ${show(near)}?`;
  if (known.length === 0) return 'There are none.';
  return `Choose from: ${known.slice(0, 20).join(', ')}${known.length > 20 ? ', …' : '.'}`;
}

/** The known word that is close enough to be a slip of the hand. */
export function nearest(word: string, known: readonly string[]): string | undefined {
  if (word.length > LONGEST_QUOTE) return undefined;
  let best: string | undefined;
  let shortest = Math.min(4, Math.floor(word.length / 3) + 1, word.length - 1) + 1;
  for (const candidate of known.slice(0, MAX_CANDIDATES)) {
    if (Math.abs(fold(candidate).length - fold(word).length) >= shortest) continue;
    const distance = editDistance(fold(word), fold(candidate));
    if (distance < shortest) [best, shortest] = [candidate, distance];
  }
  return best;
}

function editDistance(from: string, to: string): number {
  let row = Array.from({ length: to.length + 1 }, (_, column) => column);
  for (let line = 0; line < from.length; line++) {
    let diagonal = line;
    let left = line + 1;
    row = row.map((above, column) => {
      if (column === 0) return left;
      left = Math.min(above + 1, left + 1, diagonal + (from[line] === to[column - 1] ? 0 : 1));
      diagonal = above;
      return left;
    });
  }
  return row.at(-1) ?? 0;
}
