import type { AdaptiveSettings, LimitAlgorithm } from '../../../domain/policies/adaptive-concurrency';

/** What a round showed. */
export interface Findings {
  /** In milliseconds, and never below the baseline. */
  readonly latency: number;
  /** What latency is when nothing queues at the dependency. */
  readonly baseline: number;
  /** The most calls that ran at once. */
  readonly peak: number;
  /** The share of calls that failed. */
  readonly failureRate: number;
}

/** From this share of failures, a round counts as overload. Below it, failures are taken for bad luck. */
const OVERLOAD_RATE = 0.25;

type Algorithm = (limit: number, round: Findings, settings: AdaptiveSettings) => number;

const aimd: Algorithm = (
  limit,
  round,
  { increase, decreaseFactor, latencyThreshold = 2 * round.baseline },
) =>
  round.failureRate >= OVERLOAD_RATE || round.latency > latencyThreshold
    ? limit * decreaseFactor
    : limit + increase;

const vegas: Algorithm = (limit, round, { alpha, beta }) => {
  if (round.failureRate >= OVERLOAD_RATE) return backOff(limit, round);
  // The thresholds grow with the limit, since the same noise in latency looks like a longer queue.
  const scale = Math.max(1, Math.log10(limit));
  const queued = round.peak * (1 - round.baseline / round.latency);
  if (queued < alpha * scale) return limit + alpha * scale - queued;
  return queued > beta * scale ? limit - (queued - beta * scale + 1) / 2 : limit;
};

const gradient: Algorithm = (limit, round, { tolerance }) => {
  if (round.failureRate >= OVERLOAD_RATE) return backOff(limit, round);
  const slope = Math.max(0.5, Math.min(1, (tolerance * round.baseline) / round.latency));
  // Half of the way, because the next round still holds calls that began under the old limit.
  return slope === 1 ? limit + Math.sqrt(limit) : (limit + limit * slope) / 2;
};

function backOff(limit: number, { failureRate }: Findings): number {
  return limit * (1 - failureRate / 2);
}

/** Each gives the limit for the next round. */
export const LIMIT_ALGORITHMS: Readonly<Record<Exclude<LimitAlgorithm, 'headroom'>, Algorithm>> = {
  aimd,
  vegas,
  gradient,
};
