/** Durations since a kernel's launch, in milliseconds. */
export interface Timings {
  readonly count: number;
  readonly totalMs: number;
  readonly maxMs: number;
}

class Tally implements Timings {
  count = 0;
  totalMs = 0;
  maxMs = 0;

  add(ms: number): void {
    this.count++;
    this.totalMs += ms;
    if (ms > this.maxMs) this.maxMs = ms;
  }

  read(): Timings {
    return { count: this.count, totalMs: this.totalMs, maxMs: this.maxMs };
  }
}

/** How long a kernel's messages wait and run, as the host sees it. */
export class HandlerStats {
  readonly waiting = new Tally();
  readonly handling = new Tally();
  errors = 0;
}
