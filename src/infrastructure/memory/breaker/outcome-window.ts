import type { CircuitBreakerSettings } from '../../../domain/policies/circuit-breaker';
import { RollingSum } from '../../../domain/collections/rolling-sum';
import type { WindowSnapshot } from './breaker-snapshot';

export interface Tally {
  readonly calls: number;
  readonly failures: number;
  readonly slowCalls: number;
}

/** The recent outcomes that a breaker's rates are taken over. */
export interface OutcomeWindow {
  add(failed: boolean, slow: boolean, now: number): void;
  tally(now: number): Tally;
  /** This window at another size, with what it remembers; or a new one if the type has changed. */
  resized(size: WindowSize): OutcomeWindow;
  snapshot(now: number): WindowSnapshot;
  /** Fills an empty window. A snapshot of the other type is passed over. */
  restore(snapshot: WindowSnapshot): void;
}

type WindowSize = NonNullable<CircuitBreakerSettings['window']>;

export function outcomeWindow({ calls, duration }: WindowSize): OutcomeWindow {
  return duration === undefined ? new CountWindow(calls ?? 1) : new TimeWindow(duration);
}

const FAILED = 1;
const SLOW = 2;

class CountWindow implements OutcomeWindow {
  calls = 0;
  failures = 0;
  slowCalls = 0;
  /** A ring that grows as it fills, since most partitions see few calls. */
  private readonly marks: number[] = [];
  private next = 0;

  constructor(private readonly size: number) {}

  add(failed: boolean, slow: boolean): void {
    if (this.calls === this.size) this.count(this.marks[this.next] ?? 0, -1);
    const mark = (failed ? FAILED : 0) | (slow ? SLOW : 0);
    this.marks[this.next] = mark;
    this.next = (this.next + 1) % this.size;
    this.count(mark, 1);
  }

  tally(): Tally {
    return this;
  }

  resized(size: WindowSize): OutcomeWindow {
    const window = outcomeWindow(size);
    if (!(window instanceof CountWindow)) return window;
    for (const mark of [...this.marks.slice(this.next), ...this.marks.slice(0, this.next)]) {
      window.add((mark & FAILED) !== 0, (mark & SLOW) !== 0);
    }
    return window;
  }

  snapshot(): WindowSnapshot {
    return { outcomes: [...this.marks.slice(this.next), ...this.marks.slice(0, this.next)].join('') };
  }

  restore(snapshot: WindowSnapshot): void {
    if (!('outcomes' in snapshot)) return;
    for (const mark of Array.from(snapshot.outcomes, Number))
      this.add((mark & FAILED) !== 0, (mark & SLOW) !== 0);
  }

  private count(mark: number, step: number): void {
    this.calls += step;
    if (mark & FAILED) this.failures += step;
    if (mark & SLOW) this.slowCalls += step;
  }
}

class TimeWindow implements OutcomeWindow {
  private readonly calls: RollingSum;
  private readonly failures: RollingSum;
  private readonly slowCalls: RollingSum;

  constructor(spanMs: number) {
    this.calls = new RollingSum(spanMs);
    this.failures = new RollingSum(spanMs);
    this.slowCalls = new RollingSum(spanMs);
  }

  add(failed: boolean, slow: boolean, now: number): void {
    this.calls.add(1, now);
    this.failures.add(failed ? 1 : 0, now);
    this.slowCalls.add(slow ? 1 : 0, now);
  }

  tally(now: number): Tally {
    return {
      calls: this.calls.total(now),
      failures: this.failures.total(now),
      slowCalls: this.slowCalls.total(now),
    };
  }

  resized(size: WindowSize): OutcomeWindow {
    if (size.duration === undefined) return outcomeWindow(size);
    this.calls.spanMs = this.failures.spanMs = this.slowCalls.spanMs = size.duration;
    return this;
  }

  snapshot(now: number): WindowSnapshot {
    const { amounts: calls, newestAt } = this.calls.snapshot(now);
    return {
      newestAt,
      calls,
      failures: this.failures.snapshot(now).amounts,
      slowCalls: this.slowCalls.snapshot(now).amounts,
    };
  }

  restore(snapshot: WindowSnapshot): void {
    if ('outcomes' in snapshot) return;
    for (const sum of ['calls', 'failures', 'slowCalls'] as const)
      this[sum].restore(snapshot[sum], snapshot.newestAt);
  }
}
