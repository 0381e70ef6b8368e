import type { Duration } from './duration';
import { isSealed } from './options/checked-data';
import { invalid, show } from './options/complaints';
import { duration, isRecord, listOf, numberFrom, oneOf, positiveDuration, type Rule } from './options/rules';
import { contradiction, Shape } from './options/shape';

/**
 * How a delay is randomised, so that callers who failed together do not return together: `full` is anywhere
 * up to the delay, `equal` in its upper half, `decorrelated` between the first delay and three times the last.
 */
export type Jitter = 'full' | 'equal' | 'decorrelated' | 'none';

/** The jitters that need no growing delay. */
export type PlainJitter = Exclude<Jitter, 'decorrelated'>;

/** What `backoff.fixed` makes. */
interface FixedBackoff {
  readonly kind: 'fixed';
  readonly delay: number;
  readonly jitter: PlainJitter;
}

/** What `backoff.linear` makes. */
interface LinearBackoff {
  readonly kind: 'linear';
  readonly initialDelay: number;
  readonly increment?: number;
  readonly maxDelay: number;
  readonly jitter: PlainJitter;
}

/** What `backoff.sequence` makes. */
interface SequenceBackoff {
  readonly kind: 'sequence';
  readonly delays: readonly number[];
  readonly jitter: PlainJitter;
}

/** What `backoff.exponential` makes. */
interface ExponentialBackoff {
  readonly kind: 'exponential';
  readonly initialDelay: number;
  readonly multiplier: number;
  readonly maxDelay: number;
  readonly jitter: Jitter;
}

/** How long to wait before each new try. Make one with `backoff`. Its durations are in milliseconds. */
export type Backoff = FixedBackoff | LinearBackoff | SequenceBackoff | ExponentialBackoff;

const plainJitter = oneOf('full', 'equal', 'none');
const growth = { initialDelay: 100, maxDelay: 30_000 };

function checkCap({ kind, initialDelay, maxDelay }: LinearBackoff | ExponentialBackoff): void {
  if (initialDelay > maxDelay) {
    contradiction(
      `backoff.${kind}.initialDelay (${initialDelay} ms) is above its maxDelay (${maxDelay} ms): raise maxDelay`,
    );
  }
}

const backoffShapes = {
  fixed: new Shape<FixedBackoff>('backoff.fixed', {
    rules: { delay: duration, jitter: plainJitter },
    defaults: { kind: 'fixed', jitter: 'none' },
    required: ['delay'],
    shortForm: ['delay'],
  }),
  linear: new Shape<LinearBackoff>('backoff.linear', {
    rules: { initialDelay: duration, increment: duration, maxDelay: positiveDuration, jitter: plainJitter },
    defaults: { kind: 'linear', ...growth, jitter: 'none' },
    finish: checkCap,
  }),
  sequence: new Shape<SequenceBackoff>('backoff.sequence', {
    rules: { delays: listOf('backoff.sequence.delays', duration, 1000), jitter: plainJitter },
    defaults: { kind: 'sequence', jitter: 'none' },
    required: ['delays'],
    shortForm: ['delays'],
  }),
  exponential: new Shape<ExponentialBackoff>('backoff.exponential', {
    rules: {
      initialDelay: positiveDuration,
      multiplier: numberFrom(1),
      maxDelay: positiveDuration,
      jitter: oneOf('full', 'equal', 'decorrelated', 'none'),
    },
    defaults: { kind: 'exponential', ...growth, multiplier: 2, jitter: 'full' },
    finish: checkCap,
  }),
};

const backoffKind = oneOf('fixed', 'linear', 'sequence', 'exponential');

export const backoffRule: Rule<Backoff> = {
  expected: `a backoff, such as backoff.exponential() or backoff.fixed('1s')`,
  form: { type: 'tagged', kinds: new Map(Object.entries(backoffShapes)), usual: 'exponential' },
  read(value) {
    if (!isRecord(value)) return undefined;
    const kind = backoffKind.read(value.kind);
    if (kind === undefined) throw invalid('backoff.kind', backoffKind.expected, value.kind);
    return isSealed(value) ? (value as unknown as Backoff) : backoffShapes[kind].make(value);
  },
};

function withFirst(key: string, first: unknown, options: unknown): object {
  if (!isRecord(options)) contradiction(`A backoff's options must be an object, got ${show(options)}`);
  return { ...options, [key]: first };
}

/** Makes backoffs, for a retry's `backoff` and a breaker's `recoveryTimeout`. */
export const backoff = Object.freeze({
  /** The same delay every time. No jitter by default. */
  fixed(delay: Duration, options: { jitter?: PlainJitter } = {}): Backoff {
    return backoffShapes.fixed.make(withFirst('delay', delay, options));
  },

  /** From `initialDelay` (100 ms) by `increment` (the initial delay) up to `maxDelay` (30 s). No jitter by default. */
  linear(options?: {
    initialDelay?: Duration;
    increment?: Duration;
    maxDelay?: Duration;
    jitter?: PlainJitter;
  }): Backoff {
    return backoffShapes.linear.make(options);
  },

  /** These delays in turn, then the last one again and again. No jitter by default. */
  sequence(delays: readonly Duration[], options: { jitter?: PlainJitter } = {}): Backoff {
    return backoffShapes.sequence.make(withFirst('delays', delays, options));
  },

  /** From `initialDelay` (100 ms) times `multiplier` (2) up to `maxDelay` (30 s). Full jitter by default. */
  exponential(options?: {
    initialDelay?: Duration;
    multiplier?: number;
    maxDelay?: Duration;
    jitter?: Jitter;
  }): Backoff {
    return backoffShapes.exponential.make(options);
  },
});
