import type { IncomingMessage } from 'node:http';
import { anyThat, either, flag } from '../../domain/options/rules';

/** Holds the whole milliseconds that the caller will still wait. A length, since clocks do not agree. */
export const DEADLINE_HEADER = 'x-deadline-ms';

export const headerName = anyThat<string>(
  `a header's name`,
  (value) => typeof value === 'string' && /^[\w!#$%&'*+.^`|~-]+$/.test(value),
);

export const deadlineHeaderRule = either(flag, headerName);

/** The milliseconds that a request says its client will wait, or Infinity. */
export function askedDeadline({ headers }: IncomingMessage, header = DEADLINE_HEADER): number {
  const asked = String(headers[header]);
  return /^\d+$/.test(asked) ? Number(asked) : Infinity;
}
