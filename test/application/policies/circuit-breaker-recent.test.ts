import { PermanentError, policies } from 'holdfast';
import { LatencyHistogram } from '../../../src/domain/collections/latency-histogram';
import { fail, hang, harness, ok, taking, times } from '../../support/harness';

const NOTHING = {
  successes: 0,
  failures: 0,
  timeouts: 0,
  ignored: 0,
  rejections: 0,
  latency: { mean: 0, p50: 0, p90: 0, p99: 0, max: 0 },
};
const breaker = (options = {}) => policies.circuitBreaker({ statsWindow: '10s', ...options });

function recentTest() {
  const test = harness();
  return { ...test, handle: test.orchestrator.circuitBreaker('service') };
}

describe(`a breaker's recent calls`, () => {
  it('are undefined without a statsWindow, and 0 before the first call', async () => {
    const { handle, outcome, orchestrator } = recentTest();
    await outcome(policies.circuitBreaker(), ok);
    expect(handle.recent).toBeUndefined();
    orchestrator.register('service', breaker());
    expect(handle.recent).toEqual(NOTHING);
  });

  it.each([
    ['inside', policies.combine(breaker({ failureThreshold: 2 }), policies.timeout('1s'))],
    ['outside', policies.combine(policies.timeout('1s'), breaker({ failureThreshold: 2 }))],
  ])('count each kind of outcome, with the timeout %s', async (_, policy) => {
    const { handle, run, clock } = recentTest();
    for (const work of [ok, () => Promise.reject(new PermanentError()), fail, hang, ok, ok]) {
      run(policy, work);
      await clock.advance('1s');
    }
    await handle.reset();
    expect(handle.recent).toEqual({
      successes: 1,
      failures: 2,
      timeouts: 1,
      ignored: 1,
      rejections: 2,
      latency: { mean: 1000 / 3, p50: 0, p90: 1000, p99: 1000, max: 1000 },
    });
  });

  it('are forgotten as the window moves', async () => {
    const { handle, outcome, clock } = recentTest();
    await outcome(breaker(), fail);
    await clock.advance('6s');
    await outcome(breaker(), ok);
    await clock.advance(3999);
    expect(handle.recent).toMatchObject({ successes: 1, failures: 1 });
    await clock.advance(1);
    expect(handle.recent).toMatchObject({ successes: 1, failures: 0 });
    await clock.advance('6s');
    expect(handle.recent).toEqual(NOTHING);
  });

  it('cover every partition, also those whose breaker was evicted', async () => {
    const { handle, outcome } = recentTest();
    for (const partition of 'abcde')
      await outcome(breaker({ partitioned: true, maxPartitions: 2 }), ok, { partition });
    expect(handle.recent.successes).toBe(5);
  });

  it('cover the use cases of a registered policy', async () => {
    const { handle, run, clock, orchestrator } = recentTest();
    orchestrator.register('service', breaker());
    run(policies.named('service'), taking(clock, 100), { name: 'charge' });
    run(policies.named('service'), taking(clock, 300), { name: 'refund' });
    await clock.advance(300);
    expect(handle.recent.latency).toEqual({ mean: 200, p50: 100, p90: 300, p99: 300, max: 300 });
  });

  it('count what observe mode would have refused', async () => {
    const { handle, outcome } = recentTest();
    for (const work of [fail, ok]) await outcome(breaker({ failureThreshold: 1, mode: 'observe' }), work);
    expect(handle.recent).toMatchObject({ successes: 0, failures: 1, rejections: 1 });
  });

  it('do not split the breaker', async () => {
    const { outcome } = recentTest();
    await outcome(policies.circuitBreaker(1), fail);
    expect(await outcome(breaker({ failureThreshold: 1 }), ok)).toBe('circuit_open');
  });

  it('follow a registered policy that changes', async () => {
    const { handle, outcome, clock, orchestrator } = recentTest();
    orchestrator.register('service', breaker());
    await outcome(policies.named('service'), ok);
    orchestrator.register('service', breaker({ statsWindow: '1m' }));
    await clock.advance('30s');
    expect(handle.recent.successes).toBe(1);
    orchestrator.register('service', policies.circuitBreaker());
    expect(handle.recent).toBeUndefined();
  });
});

describe('a latency histogram', () => {
  it('gives percentiles that are never low, and at most 5% high', () => {
    const histogram = new LatencyHistogram();
    times(10_000, (index) => histogram.add(index + 1));
    for (const percent of [50, 90, 99, 100]) {
      expect(histogram.percentile(percent)).toBeGreaterThanOrEqual(percent * 100);
      expect(histogram.percentile(percent)).toBeLessThan(percent * 105);
    }
  });

  it('has 512 bins at most', () => {
    const histogram = new LatencyHistogram();
    times(10_000, (index) => histogram.add(2 ** (index / 100 - 50)));
    expect(histogram['bins'].size).toBe(512);
  });
});
