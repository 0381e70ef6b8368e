import { anyThat, either, flag } from '../../domain/options/rules';

/** Holds the whole milliseconds that the caller will still wait. A length, since clocks do not agree. */
export const DEADLINE_HEADER = 'x-deadline-ms';

export const headerName = anyThat<string>(
  `a header's name`,
  (value) => typeof value === 'string' && /^[\w!#$%&'*+.^`|~-]+$/.test(value),
);

export const deadlineHeaderRule = either(flag, headerName);

/** The milliseconds that a request says its client will wait, or Infinity. */
export function askedDeadline(asked: string | undefined): number {
  return /^\d+$/.test(asked ?? '') ? Number(asked) : Infinity;
}
