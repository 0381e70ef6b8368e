import type { SimulationFigures } from './result';

const BINS_PER_E = 50;
const SHORTEST_MS = 0.01;

/** The counts of one stretch of time, in memory that does not depend on how high they go. */
export class Tally {
  requests = 0;
  /** Of those requests, whenever the reply came. */
  successes = 0;
  /** Within this stretch, whenever the request came. */
  repliesInTime = 0;
  calls = 0;
  rejections = 0;
  fallbacks = 0;
  private replies = 0;
  /** Each is 2% wider than the last, and has its count and the latest latency that fell into it. */
  private readonly bins: ({ count: number; latencyMs: number } | undefined)[] = [];

  constructor(
    readonly startMs: number,
    readonly endMs: number,
  ) {}

  static binOf(latencyMs: number): number {
    return Math.floor(BINS_PER_E * Math.log(Math.max(1, latencyMs / SHORTEST_MS)));
  }

  addLatency(bin: number, latencyMs: number): void {
    const held = (this.bins[bin] ??= { count: 0, latencyMs });
    held.count++;
    held.latencyMs = latencyMs;
    this.replies++;
  }

  figures(): SimulationFigures {
    const { startMs, endMs, requests, rejections, fallbacks } = this;
    return {
      startMs,
      endMs,
      requests,
      goodput: (this.repliesInTime * 1000) / (endMs - startMs),
      successRate: ratio(this.successes, requests),
      p50Ms: this.percentile(0.5),
      p99Ms: this.percentile(0.99),
      callsPerRequest: ratio(this.calls, requests),
      rejections,
      fallbacks,
    };
  }

  private percentile(share: number): number | undefined {
    let left = share * this.replies;
    const bin = this.bins.find((each) => each !== undefined && (left -= each.count) <= 0);
    return bin && Number(bin.latencyMs.toPrecision(3));
  }
}

export function ratio(part: number, whole: number): number | undefined {
  return whole === 0 ? undefined : part / whole;
}
