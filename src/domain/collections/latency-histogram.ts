/** Each bin is 4.4% wider than the one before. */
const BINS_PER_DOUBLING = 16;
/** 512 bins, from 8 microseconds to 9 hours. What lies outside falls into the first or the last. */
const [FIRST_BIN, LAST_BIN] = [-7 * BINS_PER_DOUBLING + 1, 25 * BINS_PER_DOUBLING];

interface Bin {
  count: number;
  longest: number;
}

/** Durations in milliseconds, in bounded memory however many there are. */
export class LatencyHistogram {
  private readonly bins = new Map<number, Bin>();
  private count = 0;
  private sum = 0;

  get mean(): number {
    return this.sum / Math.max(1, this.count);
  }

  add(ms: number): void {
    const index = Math.ceil(Math.log2(Math.max(0, ms)) * BINS_PER_DOUBLING);
    this.fill(Math.min(LAST_BIN, Math.max(FIRST_BIN, index)), 1, ms);
    this.sum += ms;
  }

  addAll(other: LatencyHistogram): void {
    for (const [index, { count, longest }] of other.bins) this.fill(index, count, longest);
    this.sum += other.sum;
  }

  /** The longest duration in the bin that holds this percentile, so never too low. 0 when there is none. */
  percentile(percent: number): number {
    let left = Math.ceil((percent * this.count) / 100);
    for (const [, { count, longest }] of [...this.bins].sort(([a], [b]) => a - b)) {
      left -= count;
      if (left <= 0) return longest;
    }
    return 0;
  }

  private fill(index: number, count: number, longest: number): void {
    let bin = this.bins.get(index);
    if (bin === undefined) this.bins.set(index, (bin = { count: 0, longest }));
    bin.count += count;
    bin.longest = Math.max(bin.longest, longest);
    this.count += count;
  }
}
