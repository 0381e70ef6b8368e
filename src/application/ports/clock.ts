/** A pending callback. */
export interface Timer {
  /** The clock's time at which it fires. */
  readonly dueAt: number;
  /** Stops it. Harmless when it has fired or was stopped before. */
  cancel(): void;
}

/** What a timer may be told. */
export interface TimerOptions {
  /** It does not keep the process alive. */
  readonly background?: boolean;
  /** Later calls depend on it, so it must go on when the fake timers that it was set under are removed. */
  readonly lasting?: boolean;
}

/** The only source of time. */
export interface Clock {
  /** Milliseconds from an arbitrary origin. It never goes back, whatever the wall clock does. */
  now(): number;
  /** Calls back once after `delayMs`, never during this call. A pending timer keeps the process alive. */
  setTimer(delayMs: number, callback: () => void, options?: TimerOptions): Timer;
  /** The milliseconds that the process has spent stalled up to `now`. It keeps measuring while a timer is pending, and for `watchMs`. */
  stalledMs?(now: number, watchMs: number): number;
}

/** The only source of chance: a number from 0 up to, but not including, 1. */
export type Random = () => number;
