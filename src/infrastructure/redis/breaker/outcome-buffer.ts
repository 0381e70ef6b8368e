import type { Verdict } from '../../../application/ports/breaker-store';
import type { Clock } from '../../../application/ports/clock';
import type { Outcomes } from './protocol';

/** After this many, only every sixteenth success reads the clock: they come so fast by then that it tells little. */
const TIMED_SUCCESSES = 256;

/** The outcomes that wait to be reported. */
export class OutcomeBuffer {
  calls = 0;
  private failures = 0;
  private slowCalls = 0;
  private run = 0;
  private succeededAt: number | undefined = undefined;
  private failedAt: number | undefined = undefined;

  constructor(private readonly clock: Clock) {}

  add(verdict: Verdict, slow: boolean): void {
    this.calls++;
    if (slow) this.slowCalls++;
    if (verdict === 'failure') {
      this.failures++;
      this.run++;
      this.failedAt = this.clock.now();
    } else if (verdict === 'success') {
      if (this.run > 0 || this.calls <= TIMED_SUCCESSES || this.calls % 16 === 0)
        this.succeededAt = this.clock.now();
      this.run = 0;
    }
  }

  /** Whether these outcomes could help to open the fleet, by either of its rules. */
  isAlarming(countsRuns: boolean, failureRate = Infinity, slowRate = Infinity): boolean {
    const { calls, failures, slowCalls, run } = this;
    return (countsRuns && run > 0) || failures / calls >= failureRate || slowCalls / calls >= slowRate;
  }

  /** Empties it. */
  take(): Outcomes | undefined {
    const { calls, failures, slowCalls, run, succeededAt, failedAt } = this;
    const ageOf = (time: number | undefined): number | undefined =>
      time === undefined ? undefined : this.clock.now() - time;
    this.calls = this.failures = this.slowCalls = this.run = 0;
    this.succeededAt = this.failedAt = undefined;
    if (calls === 0) return undefined;
    return { calls, failures, slowCalls, run, successAge: ageOf(succeededAt), failureAge: ageOf(failedAt) };
  }
}
