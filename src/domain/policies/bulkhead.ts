import type { Duration } from '../duration';
import { duration, wholeNumber } from '../options/rules';
import { contradiction, Shape } from '../options/shape';
import { checkPartitioning, statefulRules, type Stateful } from './shared-options';

/** The options of `policies.bulkhead`. */
export interface BulkheadOptions extends Stateful {
  /** How many calls may run at a time. */
  readonly maxConcurrent: number;
  /** How many calls may wait for a slot. Default: 0, or 1,000 when `maxWait` is given. */
  readonly maxQueue?: number;
  /** How long a call may wait for a slot. Default: as long as it takes. */
  readonly maxWait?: Duration;
}

/** Bounds how much work runs at a time. */
export interface BulkheadPolicy extends BulkheadOptions {
  readonly kind: 'bulkhead';
  readonly maxWait?: number;
}

/** A bulkhead's numbers with every default filled in, as a store gets them. Durations are in milliseconds. */
export interface BulkheadSettings {
  readonly maxConcurrent: number;
  readonly maxQueue: number;
  /** Infinity when a call waits as long as it takes. */
  readonly maxWait: number;
}

export const bulkheadShape = new Shape<BulkheadPolicy>('bulkhead', {
  rules: { maxConcurrent: wholeNumber(1), maxQueue: wholeNumber(0), maxWait: duration, ...statefulRules },
  shortForm: ['maxConcurrent'],
  defaults: { kind: 'bulkhead' },
  required: ['maxConcurrent'],
  finish(policy) {
    const { maxQueue, maxWait } = policy;
    if (maxQueue !== undefined && maxWait !== undefined && (maxQueue === 0) !== (maxWait === 0)) {
      contradiction(
        `bulkhead.maxQueue (${maxQueue}) and maxWait (${maxWait} ms) disagree on whether calls may wait: drop one`,
      );
    }
    checkPartitioning(policy);
  },
});

export function bulkheadSettings({ maxConcurrent, maxQueue, maxWait }: BulkheadPolicy): BulkheadSettings {
  return { maxConcurrent, maxQueue: maxQueue ?? (maxWait ? 1000 : 0), maxWait: maxWait ?? Infinity };
}

/** Refuses calls beyond a number running at once with `BulkheadFullError`: `bulkhead(10)`. */
export function bulkhead(...given: [maxConcurrentOrOptions: number | BulkheadOptions]): BulkheadPolicy {
  return bulkheadShape.fromArguments(given);
}
