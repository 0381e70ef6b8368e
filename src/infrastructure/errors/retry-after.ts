import { propertyOf } from '../../domain/thrown';

/** No header that says how long to wait is longer. */
const LONGEST_HEADER = 100;

/** The three forms of an HTTP date. `Date.parse` alone would find a date in `-3` and in `1.5`. */
const HTTP_DATE =
  /^[A-Z][a-z]{2,8},? (\d\d[ -][A-Z][a-z]{2}[ -]\d{2,4} \d\d:\d\d:\d\d GMT|[A-Z][a-z]{2} [ \d]\d \d\d:\d\d:\d\d \d{4})$/;

function timeOf(date: string | null | undefined): number {
  return HTTP_DATE.test(date ?? '') ? Date.parse(`${date?.replace(' GMT', '')} GMT`) : NaN;
}

/**
 * The milliseconds that a `Retry-After` header asks for, or undefined if it is missing, malformed or past.
 * A date counts from the response's `Date` header if you pass that, so that the two clocks need not agree.
 */
export function parseRetryAfter(value: string | null | undefined, date?: string | null): number | undefined {
  const text = value?.trim() ?? '';
  if (/^\d+(\.0+)?$/.test(text)) return Math.min(Number(text) * 1000, Number.MAX_SAFE_INTEGER);
  const waitMs = timeOf(text) - (timeOf(date) || Date.now());
  return waitMs > 0 ? waitMs : undefined;
}

/** The ways in which a header's name is written. Trying them costs the same however many keys an object has. */
function spellingsOf(name: string): string[] {
  const upper = (text: string): string => text.toUpperCase();
  return [name, name.replace(/\b\w/g, upper), name.replace(/^\w/, upper), upper(name)];
}

/** A header, from a plain object or from anything with `get`. `name` is in lower case. */
export function headerOf(headers: unknown, name: string): string | undefined {
  if (typeof headers !== 'object' || headers === null) return undefined;
  const get = propertyOf(headers, 'get');
  const found: unknown =
    typeof get === 'function'
      ? get.call(headers, name)
      : spellingsOf(name)
          .map((key) => propertyOf(headers, key))
          .find((each) => each !== undefined);
  const value: unknown = Array.isArray(found) ? found[0] : found;
  if (typeof value === 'number') return String(value);
  return typeof value === 'string' && value.length <= LONGEST_HEADER ? value.trim() : undefined;
}

/** The number in a header that counts milliseconds or seconds. */
export function amountIn(header: string | undefined): number | undefined {
  return /^\d+(\.\d+)?$/.test(header ?? '') ? Number(header) : undefined;
}

/** The milliseconds that a response's headers ask to wait. The most exact header comes first. */
export function waitInHeaders(headers: unknown): number | undefined {
  return (
    amountIn(headerOf(headers, 'retry-after-ms')) ??
    amountIn(headerOf(headers, 'x-ms-retry-after-ms')) ??
    parseRetryAfter(headerOf(headers, 'retry-after'), headerOf(headers, 'date'))
  );
}

/** As `waitInHeaders`, for the SDKs that also read a `Retry-After` such as `1.5`, which HTTP does not allow. */
export function fractionalWaitIn(headers: unknown): number | undefined {
  const seconds = amountIn(headerOf(headers, 'retry-after'));
  return waitInHeaders(headers) ?? (seconds === undefined ? undefined : Math.round(seconds * 1000));
}

/** The headers of the response behind an error, wherever its client keeps them. */
export function headersOf(error: unknown): unknown {
  const response = propertyOf(error, 'response') ?? propertyOf(error, '$response');
  return propertyOf(response, 'headers') ?? propertyOf(error, 'headers');
}
