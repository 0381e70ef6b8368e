/** With this many to a millisecond, readings stay whole numbers until the year 2109. */
const TICKS_PER_MS = 2048;

/**
 * A hybrid logical clock. A reading is the wall clock's milliseconds times 2,048, unless that would not be more than
 * every reading that this clock has given or been told of. So an effect always reads later than its cause.
 */
export class HybridClock {
  private latest = 0;

  constructor(private readonly wallClock: () => number) {}

  now(): number {
    return (this.latest = Math.max(this.latest + 1, this.wallClock() * TICKS_PER_MS));
  }

  /** Takes note of another clock's reading, which came with a message. */
  observe(reading: number): void {
    if (reading > this.latest) this.latest = reading;
  }
}
