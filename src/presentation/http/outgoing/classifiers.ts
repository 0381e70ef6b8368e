import { didNotApply, isConnectionError } from '../../../domain/connection-errors';
import { isRecord } from '../../../domain/options/rules';

const TRANSIENT_STATUSES = new Set<unknown>([408, 429, 500, 502, 503, 504]);
/** Beyond a broken connection: undici's and axios's own timeouts and network errors. */
const TRANSIENT_CODES = new Set<unknown>(['UND_ERR_HEADERS_TIMEOUT', 'UND_ERR_BODY_TIMEOUT', 'ERR_NETWORK']);

/** Whether an HTTP status says that the same request may succeed later: 408, 429, 500, 502, 503 or 504. */
export function isTransientStatus(status: number): boolean {
  return TRANSIENT_STATUSES.has(status);
}

/**
 * Whether an error of fetch, axios or a database client may pass by itself: a network error, a timeout,
 * a transient status, a deadlock. It does not say whether the request is safe to repeat.
 */
export function isTransientError(error: unknown): boolean {
  if (!isRecord(error)) return false;
  const { response, code, cause } = error;
  const status = isRecord(response) ? (response.status ?? response.statusCode) : undefined;
  if (typeof status === 'number' && status >= 400) return isTransientStatus(status);
  return (
    error.name === 'TimeoutError' ||
    isConnectionError(error) ||
    didNotApply(error) ||
    TRANSIENT_CODES.has(code ?? (isRecord(cause) ? cause.code : undefined))
  );
}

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
  if (/^\d+$/.test(text)) return Math.min(Number(text) * 1000, Number.MAX_SAFE_INTEGER);
  const waitMs = timeOf(text) - (timeOf(date) || Date.now());
  return waitMs > 0 ? waitMs : undefined;
}

const CALLERS_FAULT = /^(ERR_INVALID_|UND_ERR_(INVALID_ARG|NOT_SUPPORTED|REQ_CONTENT_LENGTH_MISMATCH))/;

/** fetch throws `TypeError` both when the network fails and when it is misused. Only the first has a cause with a code. */
export function isMisuseOfFetch(error: unknown): error is object {
  if (!isRecord(error) || error.name !== 'TypeError') return false;
  const code = isRecord(error.cause) ? error.cause.code : undefined;
  return typeof code !== 'string' || CALLERS_FAULT.test(code);
}
