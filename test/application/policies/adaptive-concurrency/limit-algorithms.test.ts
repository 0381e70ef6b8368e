import { LatencyPercentile } from '../../../../src/application/policies/hedge/latency-percentile';
import { LIMIT_ALGORITHMS } from '../../../../src/application/policies/adaptive-concurrency/limit-algorithms';
import { RecentCalls } from '../../../../src/application/policies/adaptive-concurrency/recent-calls';
import { Round } from '../../../../src/application/policies/adaptive-concurrency/round';
import { times } from '../../../support/harness';

const SETTINGS = { increase: 2, decreaseFactor: 0.8, alpha: 3, beta: 6, tolerance: 1.5 };

describe('after a round at a limit of 100, with a baseline of 10 ms', () => {
  it.each([
    ['aimd', 20, 0.24, 102],
    ['aimd', 21, 0, 80],
    ['aimd', 10, 0.25, 80],
    // At this limit alpha counts as 6 and beta as 12. Of 100 calls, 100 × (1 − 10 / latency) are queued.
    ['vegas', 10, 0, 106],
    ['vegas', 10 / 0.96, 0, 102],
    ['vegas', 10 / 0.9, 0, 100],
    ['vegas', 20, 0, 80.5],
    ['vegas', 10, 0.25, 87.5],
    ['gradient', 15, 0, 110],
    ['gradient', 20, 0, 87.5],
    ['gradient', 1000, 0, 75],
    ['gradient', 10, 0.25, 87.5],
  ])('%s takes %d ms and a failure rate of %d to %d', (algorithm, latency, failureRate, limit) => {
    expect(
      LIMIT_ALGORITHMS[algorithm](100, { latency, baseline: 10, peak: 100, failureRate }, SETTINGS),
    ).toBeCloseTo(limit, 6);
  });
});

describe('a round', () => {
  it.each([
    [5, 20],
    [30, 30],
  ])('in which %i ran at once takes %i calls', (peak, calls) => {
    const round = new Round(peak);
    times(calls - 1, (index) => (index < 10 ? round.addFailure() : round.addSuccess(1)));
    expect([round.isComplete, round.heldBack]).toEqual([false, false]);
    round.addSuccess(1);
    expect([round.isComplete, round.failureRate]).toEqual([true, 10 / calls]);
  });

  it('has the mean of its successes and its standard error, with nothing quicker than 1 ms', () => {
    const round = new Round(0);
    round.addFailure();
    expect(round.latency).toBeUndefined();
    for (const latency of [0, 1, 9, 9]) round.addSuccess(latency);
    expect(round.latency).toEqual({ mean: 5, error: 2 });
  });
});

describe('the recent calls', () => {
  it('are weighed by what is kept of them, and cost more for each that is cut off', () => {
    const recent = new RecentCalls();
    recent.add(0.5, 10, 4, false);
    expect({ ...recent, cost: recent.cost }).toEqual({
      weight: 1,
      latency: 10,
      inFlight: 4,
      cutOff: 0,
      cost: 10,
    });
    recent.add(3, 50, 8, true);
    expect({ ...recent, cost: recent.cost }).toEqual({
      weight: 4,
      latency: 20,
      inFlight: 5,
      cutOff: 0.25,
      cost: 20 / 0.75,
    });
    recent.add(0, 7, 1, true);
    expect(recent.cost).toBe(700);
  });
});

describe('a percentile of latency', () => {
  it('is worked out every 20 samples, and every 100 once it keeps only the last 1,000', () => {
    const median = new LatencyPercentile({ percentile: 0.9 });
    let added = 0;
    const valueAfter = (count) => (times(count - added, () => median.add(++added)), median.value);
    median.reconfigure({ percentile: 0.5 });
    expect([19, 20, 39, 40, 1000, 1099, 1100].map(valueAfter)).toEqual([
      undefined,
      10,
      10,
      20,
      500,
      500,
      600,
    ]);
    median.reconfigure({ percentile: 0.9 });
    expect([median.value, median.isIdle()]).toEqual([1000, true]);
  });

  it('has no value for a change of settings alone', () => {
    const median = new LatencyPercentile({ percentile: 0.5 });
    median.add(5);
    median.reconfigure({ percentile: 0.9 });
    expect(median.value).toBeUndefined();
  });
});
