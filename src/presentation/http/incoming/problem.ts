import { STATUS_CODES } from 'node:http';
import { explanationOf } from '../../serving/refusals';

/** An HTTP response with a body as in RFC 9457. */
export interface Problem {
  readonly status: number;
  readonly headers: Readonly<Record<string, string>>;
  readonly body: {
    readonly type: 'about:blank';
    readonly title: string;
    readonly status: number;
    readonly detail?: string;
    /** The error's code, such as `'rate_limited'`. */
    readonly code?: string;
  };
}

const STATUSES = { limited: 429, unavailable: 503, late: 504 };
const HEADERS = { 'content-type': 'application/problem+json', 'cache-control': 'no-store' };

export function problemWith(status: number, detail?: string, code?: string): Problem {
  return {
    status,
    headers: HEADERS,
    body: { type: 'about:blank', title: STATUS_CODES[status] ?? '', status, detail, code },
  };
}

export const INTERNAL_ERROR = problemWith(500);

export function wholeSeconds(milliseconds: number | undefined): number {
  return Math.max(1, Math.ceil((milliseconds ?? 0) / 1000));
}

/** The 429, 503 or 504 for one of Holdfast's errors, also behind a `cause`. Undefined for any other, and for a `ConfigurationError`. */
export function problemOf(error: unknown): Problem | undefined {
  const explanation = explanationOf(error);
  if (explanation === undefined) return undefined;
  const { code, retryAfterMs } = explanation;
  const headers = { ...HEADERS, 'retry-after': String(wholeSeconds(retryAfterMs)) };
  return { ...problemWith(STATUSES[explanation.kind], explanation.detail, code), headers };
}
