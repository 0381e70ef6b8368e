import type { Backoff } from './backoff';

/** The delay before try number `step + 1`, without jitter. A number is the same delay every time. */
export function plainDelay(backoff: Backoff | number, step: number): number {
  if (typeof backoff === 'number') return backoff;
  switch (backoff.kind) {
    case 'fixed':
      return backoff.delay;
    case 'linear': {
      const { initialDelay, increment = initialDelay, maxDelay } = backoff;
      return Math.min(maxDelay, initialDelay + increment * (step - 1));
    }
    case 'sequence':
      return backoff.delays[Math.min(step, backoff.delays.length) - 1] ?? 0;
    case 'exponential':
      return Math.min(backoff.maxDelay, backoff.initialDelay * backoff.multiplier ** (step - 1));
  }
}

/** Walks through the delays of a backoff, in milliseconds. */
export class BackoffDelays {
  /** It can start part of the way through: after `step` delays, of which the last was `previous`. */
  constructor(
    private step = 0,
    private previous = 0,
  ) {}

  next(backoff: Backoff | number, random: () => number): number {
    if (typeof backoff === 'number') return backoff;
    this.previous = this.jittered(backoff, plainDelay(backoff, ++this.step), random);
    return this.previous;
  }

  private jittered(backoff: Backoff, delay: number, random: () => number): number {
    if (backoff.jitter === 'none') return delay;
    if (backoff.kind === 'exponential' && backoff.jitter === 'decorrelated') {
      const { initialDelay, maxDelay } = backoff;
      return between(initialDelay, Math.min(maxDelay, 3 * Math.max(initialDelay, this.previous)), random);
    }
    return between(backoff.jitter === 'equal' ? delay / 2 : 0, delay, random);
  }
}

/** Whole milliseconds where the range allows, and never 0 unless `high` is. */
function between(low: number, high: number, random: () => number): number {
  return Math.min(high, Math.max(1, Math.ceil(low + random() * (high - low))));
}
