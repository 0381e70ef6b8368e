const BUCKETS = 10;

/** The sum of what was added within a span of time. It forgets a tenth of the span at a time, and knows no timer. */
export class RollingSum {
  private readonly buckets = new Array<number>(BUCKETS).fill(0);
  private newest = 0;
  private newestOpenedAt = -Infinity;
  private sum = 0;

  constructor(public spanMs: number) {}

  add(amount: number, now: number): void {
    this.sum = this.total(now) + amount;
    this.buckets[this.newest] = (this.buckets[this.newest] ?? 0) + amount;
  }

  /** What each tenth holds, oldest first, and when the newest began. */
  snapshot(now: number): { amounts: number[]; newestAt: number } {
    this.total(now);
    const oldest = this.newest + 1;
    return {
      amounts: [...this.buckets.slice(oldest), ...this.buckets.slice(0, oldest)],
      newestAt: this.newestOpenedAt,
    };
  }

  restore(amounts: readonly number[], newestAt: number): void {
    this.buckets.splice(0, BUCKETS, ...amounts);
    this.newest = BUCKETS - 1;
    this.newestOpenedAt = newestAt;
    this.sum = amounts.reduce((sum, amount) => sum + amount, 0);
  }

  total(now: number): number {
    const width = this.spanMs / BUCKETS;
    const passed = Math.floor((now - this.newestOpenedAt) / width);
    if (passed < 1) return this.sum;
    for (let step = Math.min(passed, BUCKETS); step > 0; step--) {
      this.newest = (this.newest + 1) % BUCKETS;
      this.sum -= this.buckets[this.newest] ?? 0;
      this.buckets[this.newest] = 0;
    }
    this.newestOpenedAt = passed >= BUCKETS ? now : this.newestOpenedAt + passed * width;
    return this.sum;
  }
}
