import type { Duration } from '../duration';
import { duration, wholeNumber } from '../options/rules';
import { contradiction } from '../options/shape';

/** The options of a policy whose calls can wait for a slot. */
export interface QueueOptions {
  /** How many calls may wait for a slot. Default: 0, or 1,000 when `maxWait` is given. */
  readonly maxQueue?: number;
  /** How long a call may wait for a slot. Default: as long as it takes. */
  readonly maxWait?: Duration;
}

/** A queue's numbers with their defaults filled in. */
export interface QueueSettings {
  readonly maxQueue: number;
  /** In milliseconds. Infinity when a call waits as long as it takes. */
  readonly maxWait: number;
}

export const queueRules = { maxQueue: wholeNumber(0), maxWait: duration };

export function checkQueue({
  kind,
  maxQueue,
  maxWait,
}: Partial<QueueSettings> & { readonly kind: string }): void {
  if (maxQueue !== undefined && maxWait !== undefined && (maxQueue === 0) !== (maxWait === 0)) {
    contradiction(
      `${kind}.maxQueue (${maxQueue}) and maxWait (${maxWait} ms) disagree on whether calls may wait: drop one`,
    );
  }
}

export function queueSettings({ maxQueue, maxWait }: Partial<QueueSettings>): QueueSettings {
  return { maxQueue: maxQueue ?? (maxWait ? 1000 : 0), maxWait: maxWait ?? Infinity };
}
