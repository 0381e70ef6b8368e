import type { Duration } from './duration';
import { check, duration, type Rule } from './options/rules';

/** A moment by which an answer is needed. Get one from `orchestrator.deadline('2s')` or from the context. */
export interface Deadline {
  /** Whether the moment has come. */
  readonly expired: boolean;
  /** The milliseconds left, never below 0. */
  remaining(): number;
  /** A deadline `duration` from now, or this one if that comes sooner. */
  child(duration: Duration): Deadline;
}

/** A duration, or a number below 0, as `expiresAt - Date.now()` gives once that time has passed. */
export const timeLeft: Rule<number> = {
  ...duration,
  read: (value) => (typeof value === 'number' && value < 0 ? 0 : duration.read(value)),
};

interface TimeSource {
  now(): number;
}

/** A deadline on a monotonic clock. */
export class ClockDeadline implements Deadline {
  constructor(
    private readonly clock: TimeSource,
    private readonly expiresAt: number,
  ) {}

  get expired(): boolean {
    return this.remaining() === 0;
  }

  remaining(): number {
    return Math.max(0, this.expiresAt - this.clock.now());
  }

  child(length: Duration): Deadline {
    const expiresAt = this.clock.now() + check('deadline.child', timeLeft, length);
    return expiresAt < this.expiresAt ? new ClockDeadline(this.clock, expiresAt) : this;
  }
}

/** Whichever deadline comes first. */
export function earlierOf(first: Deadline | undefined, second: Deadline | undefined): Deadline | undefined {
  if (first === undefined || second === undefined) return first ?? second;
  return first.remaining() <= second.remaining() ? first : second;
}
