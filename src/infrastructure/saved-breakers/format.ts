import { ConfigurationError } from '../../domain/errors';
import { MAX_NAMES } from '../../domain/names';
import { invalid } from '../../domain/options/complaints';
import {
  anyText,
  anyThat,
  check,
  flag,
  isRecord,
  numberFrom,
  oneOf,
  wholeNumber,
} from '../../domain/options/rules';
import type { BreakerSnapshot, SpellSnapshot, WindowSnapshot } from '../memory/breaker/breaker-snapshot';
import { decodeText } from '../text-encoding';

export const VERSION = 1;
export const MAX_BREAKERS = 10_000;

/** Which breaker it is. */
export interface BreakerKey {
  readonly name: string;
  readonly partition: string | null;
  readonly overflow: boolean;
  readonly repeat: number;
  readonly settings: string;
}

/** One breaker in `SavedBreakers`. */
export interface SavedBreaker extends BreakerKey, BreakerSnapshot {
  readonly expiresAt: number;
}

/** What `save()` gives: plain data that JSON keeps. Its times are milliseconds since 1970. */
export interface SavedBreakers {
  readonly version: 1;
  readonly savedAt: number;
  /** The names that an operator has isolated. */
  readonly isolated: readonly string[];
  readonly breakers: readonly SavedBreaker[];
}

const record = anyThat<Record<string, unknown>>('an object', isRecord);
const time = anyThat<number>('a time in whole milliseconds since 1970', Number.isInteger);
const count = wholeNumber(0);
const outcomes = anyThat<string>(
  'at most 1000000 digits from 0 to 3',
  (value) => typeof value === 'string' && value.length <= 1_000_000 && !/[^0-3]/.test(value),
);
const tenths = anyThat<number[]>(
  'an array of 10 whole numbers from 0',
  (value) =>
    Array.isArray(value) &&
    value.length === 10 &&
    [...(value as unknown[])].every((each) => count.read(each) !== undefined),
);

/** Checks what an earlier `save()` gave, as data, text or bytes, and copies it. Fields that it does not know are passed over. */
export function readSaved(given: unknown): SavedBreakers {
  try {
    return readDocument(typeof given === 'string' || ArrayBuffer.isView(given) ? parse(given) : given);
  } catch (error) {
    if (!(error instanceof ConfigurationError)) throw error;
    throw new ConfigurationError(
      `The saved breakers cannot be restored: ${error.message}. Pass what save() gave, or undefined to start afresh.`,
      { cause: error.cause },
    );
  }
}

function parse(given: string | ArrayBufferView): unknown {
  // Trimming also removes a byte-order mark.
  const text = (typeof given === 'string' ? given : decode(given)).trim();
  if (text === '') throw new ConfigurationError('the text is empty');
  if (/^.{0,3}\0/s.test(text))
    throw new ConfigurationError(
      'the text begins with NUL characters, as UTF-16 does when it is read as UTF-8 and not as bytes',
    );
  try {
    return JSON.parse(text);
  } catch (cause) {
    throw new ConfigurationError(`the text is not JSON, or was cut short (${String(cause)})`, { cause });
  }
}

function decode({ buffer, byteOffset, byteLength }: ArrayBufferView): string {
  const bytes = new Uint8Array(buffer, byteOffset, byteLength);
  // Only UTF-16 puts a zero byte in JSON.
  if (bytes.includes(0)) return decodeText(bytes);
  try {
    // Strictly, since a name that is misread would lose its breaker without a word.
    return new TextDecoder('utf-8', { fatal: true }).decode(bytes);
  } catch (cause) {
    throw new ConfigurationError('the bytes are neither UTF-8 nor UTF-16', { cause });
  }
}

function readDocument(given: unknown): SavedBreakers {
  if (!isRecord(given) || 'then' in given) throw invalid('the data', 'an object or its JSON', given);
  const version = check('version', wholeNumber(1), given.version);
  if (version > VERSION)
    throw new ConfigurationError(
      `a newer Holdfast wrote them in version ${version}, and this one reads version ${VERSION}`,
    );
  return {
    version: VERSION,
    savedAt: check('savedAt', time, given.savedAt),
    isolated: readList('isolated', given.isolated, MAX_NAMES, (path, name) => check(path, anyText, name)),
    breakers: readList('breakers', given.breakers, MAX_BREAKERS, readBreaker),
  };
}

function readList<T>(
  path: string,
  given: unknown,
  most: number,
  read: (path: string, item: unknown) => T,
): T[] {
  if (!Array.isArray(given) || given.length > most)
    throw invalid(path, `an array of at most ${most} items`, given);
  return Array.from(given, (item, index) => read(`${path}[${index}]`, item));
}

function readBreaker(path: string, value: unknown): SavedBreaker {
  const given = check(path, record, value);
  return {
    name: check(`${path}.name`, anyText, given.name),
    partition: given.partition === null ? null : check(`${path}.partition`, anyText, given.partition),
    overflow: check(`${path}.overflow`, flag, given.overflow),
    repeat: check(`${path}.repeat`, count, given.repeat),
    settings: check(`${path}.settings`, anyText, given.settings),
    spell: readSpell(`${path}.spell`, given.spell),
    openings: check(`${path}.openings`, count, given.openings),
    recoveryMs: check(`${path}.recoveryMs`, numberFrom(0), given.recoveryMs),
    consecutiveFailures: check(`${path}.consecutiveFailures`, count, given.consecutiveFailures),
    recordedAt: check(`${path}.recordedAt`, time, given.recordedAt),
    ...(given.window !== undefined && { window: readWindow(`${path}.window`, given.window) }),
    expiresAt: check(`${path}.expiresAt`, time, given.expiresAt),
  };
}

function readSpell(path: string, value: unknown): SpellSnapshot {
  const given = check(path, record, value);
  const state = check(`${path}.state`, oneOf('closed', 'open', 'halfOpen'), given.state);
  switch (state) {
    case 'closed':
      return { state };
    case 'open':
      return {
        state,
        since: check(`${path}.since`, time, given.since),
        until: check(`${path}.until`, time, given.until),
      };
    case 'halfOpen':
      return {
        state,
        successes: check(`${path}.successes`, count, given.successes),
        failures: check(`${path}.failures`, count, given.failures),
      };
  }
}

function readWindow(path: string, value: unknown): WindowSnapshot {
  const given = check(path, record, value);
  if (given.outcomes !== undefined) return { outcomes: check(`${path}.outcomes`, outcomes, given.outcomes) };
  const calls = [...check(`${path}.calls`, tenths, given.calls)];
  const someCalls = (field: string): number[] => {
    const counts = [...check(`${path}.${field}`, tenths, given[field])];
    if (counts.every((each, index) => each <= (calls[index] ?? 0))) return counts;
    throw new ConfigurationError(`${path} has more ${field} than calls`);
  };
  const newestAt = check(`${path}.newestAt`, time, given.newestAt);
  return { newestAt, calls, failures: someCalls('failures'), slowCalls: someCalls('slowCalls') };
}
