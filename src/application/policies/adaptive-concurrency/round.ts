/** A round has at least this many samples, so that no single one moves the limit. */
const MIN_SAMPLES = 20;
/** Anything faster is the event loop's noise, not the dependency's latency. */
const MIN_LATENCY_MS = 1;

/** The latency of a round's successful calls, in milliseconds. */
export interface Latency {
  readonly mean: number;
  /** The standard error of the mean: how far chance alone may have moved it. */
  readonly error: number;
}

/** What is seen while about one limit's worth of calls ends. */
export class Round {
  /** Whether the limit kept a call from running. */
  heldBack = false;
  private successes = 0;
  private failures = 0;
  private sum = 0;
  private sumOfSquares = 0;

  /** `peak` is the most calls that ran at once. */
  constructor(public peak: number) {}

  get isComplete(): boolean {
    return this.successes + this.failures >= Math.max(MIN_SAMPLES, this.peak);
  }

  get failureRate(): number {
    return this.failures / (this.successes + this.failures);
  }

  get latency(): Latency | undefined {
    if (this.successes === 0) return undefined;
    const mean = this.sum / this.successes;
    return {
      mean,
      error: Math.sqrt(Math.max(0, this.sumOfSquares / this.successes - mean ** 2) / this.successes),
    };
  }

  addFailure(): void {
    this.failures++;
  }

  addSuccess(latencyMs: number): void {
    const sample = Math.max(MIN_LATENCY_MS, latencyMs);
    this.successes++;
    this.sum += sample;
    this.sumOfSquares += sample ** 2;
  }
}
