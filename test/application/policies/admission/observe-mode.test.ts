import { policies } from 'holdfast';
import { fail, harness, ok, repeat, summaries, taking, times } from '../../../support/harness';

const POLICIES = [
  policies.circuitBreaker(2),
  policies.rateLimit(3),
  policies.rateLimit({ limit: 10, burst: 1, maxWait: 200 }),
  policies.bulkhead(2),
  policies.bulkhead({ maxConcurrent: 1, maxQueue: 2 }),
  policies.adaptiveConcurrency({ initialLimit: 2 }),
  policies.adaptiveThrottle(),
];

/** Three bursts of five failing calls. */
async function traffic(policy) {
  const { run, clock, orchestrator, events } = harness();
  const rejections = events('rejection');
  const work = taking(clock, 10, fail);
  const calls = await repeat(3, async () => {
    const burst = times(5, () => run(policy, work));
    const startedAtOnce = work.mock.calls.length;
    await clock.advance('2s');
    return [summaries(burst), startedAtOnce];
  });
  return { calls, rejections, metrics: orchestrator.metrics(), timers: clock.pendingTimers };
}

describe('observe mode', () => {
  it.each(POLICIES)('counts what %j would refuse, and refuses and delays nothing', async (policy) => {
    const enforced = await traffic(policy);
    const observed = await traffic({ ...policy, mode: 'observe' });
    expect(enforced.rejections.length).toBeGreaterThan(0);
    expect(observed.calls).toEqual([5, 10, 15].map((started) => [times(5, () => 'down'), started]));
    expect(observed.rejections).toEqual(enforced.rejections.map((event) => ({ ...event, observed: true })));
    expect([observed.metrics.observedRejections, observed.timers]).toEqual([enforced.rejections.length, 0]);
    expect(observed.metrics).toMatchObject({
      rateLimitHits: 0,
      bulkheadRejections: 0,
      circuitBreakerRejections: 0,
    });
  });

  it.each([fail, () => JSON.parse('')])('lets calls through when its store fails', async (acquire) => {
    const { outcome, logger } = harness({ rateLimiter: { open: () => ({ acquire }) } });
    expect(await outcome(policies.rateLimit({ limit: 1, mode: 'observe' }), ok)).toBe('ok');
    expect(logger.warn).toHaveBeenCalledTimes(1);
  });

  it('hands what it has seen to the enforcing policy that replaces it', async () => {
    const breaker = (mode) => policies.circuitBreaker({ failureThreshold: 1, mode });
    const { outcome, orchestrator } = harness({ policies: { service: breaker('observe') } });
    await outcome(policies.named('service'), fail);
    orchestrator.register('service', breaker('enforce'));
    expect(await outcome(policies.named('service'), ok)).toBe('circuit_open');
  });
});
