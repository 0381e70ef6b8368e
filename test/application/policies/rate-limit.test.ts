import fc from 'fast-check';
import { policies, RateLimitedError } from 'holdfast';
import { harness, ok, summaries, times } from '../../support/harness';

const ALGORITHMS = ['tokenBucket', 'fixedWindow', 'slidingLog', 'slidingCounter'];

function limitTest(options) {
  const test = harness();
  const policy = policies.rateLimit(options);
  return {
    ...test,
    policy,
    /** Starts a call whose value is the time at which it was admitted. */
    start: (callOptions) => test.run(policy, () => test.clock.now(), callOptions),
    /** How many of so many calls are admitted at the given time. */
    async admitted(at, count) {
      await test.clock.advance(at - test.clock.now());
      const calls = times(count, () => test.run(policy, ok));
      await test.clock.advance(0);
      return calls.filter(({ value }) => value === 'ok').length;
    },
  };
}

describe.each(ALGORITHMS)('a rate limit by %s', (algorithm) => {
  it('admits its limit and refuses the rest', async () => {
    const { admitted, call, policy, orchestrator, clock } = limitTest({ limit: 5, algorithm });
    expect(await admitted(0, 8)).toBe(5);
    await expect(call(policy, ok)).rejects.toBeInstanceOf(RateLimitedError);
    expect([orchestrator.metrics().rateLimitHits, clock.pendingTimers]).toEqual([4, 0]);
    expect(await admitted(60_000, 8)).toBe(5);
  });

  it('takes as many permits as a call costs, and none from a call that it refuses', async () => {
    const { outcome, policy, orchestrator } = limitTest({ limit: 5, algorithm });
    const costing = (cost) => outcome(policy, ok, { cost });
    expect([await costing(3), await costing(3)]).toEqual(['ok', 'rate_limited']);
    expect(orchestrator.rateLimiter('service').stats).toEqual({ available: 2, queued: 0 });
    expect([await costing(2), await costing(0), await costing(6)]).toEqual(['ok', 'ok', 'configuration']);
  });

  it('says exactly when the permit will be there', async () => {
    const steps = fc.array(fc.tuple(fc.nat(700), fc.integer({ min: 1, max: 7 })), {
      maxLength: 25,
      size: 'max',
    });
    const property = fc.asyncProperty(steps, async (schedule) => {
      const { call, outcome, policy, clock } = limitTest({ limit: 7, algorithm });
      for (const [pause, cost] of schedule) {
        await clock.advance(pause);
        const { retryAfterMs } = await call(policy, ok, { cost }).catch((error) => error);
        if (retryAfterMs === undefined) continue;
        await clock.advance(retryAfterMs - 1);
        expect(await outcome(policy, ok, { cost })).toBe('rate_limited');
        await clock.advance(1);
        expect(await outcome(policy, ok, { cost })).toBe('ok');
      }
    });
    await fc.assert(property, { seed: 1, numRuns: 40 });
  });

  it('serves waiting calls in order, at its rate, and leaves no timer', async () => {
    const { start, clock, orchestrator } = limitTest({ limit: 10, algorithm, maxWait: '1m' });
    const calls = times(100, () => start());
    expect(orchestrator.rateLimiter('service').stats).toEqual({ available: 0, queued: 90 });
    await clock.advance('11s');
    const admissions = summaries(calls);
    expect(admissions).toEqual(admissions.toSorted((a, b) => a - b));
    expect(admissions.at(-1)).toBeGreaterThanOrEqual(9000);
    expect(clock.pendingTimers).toBe(0);
  });

  it('never keeps a call waiting past maxWait', async () => {
    const { start, clock } = limitTest({ limit: 3, algorithm, maxWait: 1500 });
    const calls = times(30, (index) => start({ cost: 1 + (index % 3) }));
    await clock.advance(1500);
    expect([summaries(calls).includes('pending'), clock.pendingTimers]).toEqual([false, 0]);
  });
});

describe('at the edge of a period', () => {
  it.each([
    ['tokenBucket', 0],
    ['fixedWindow', 5],
    ['slidingLog', 1],
    ['slidingCounter', 0],
  ])('%s admits %i more just after it', async (algorithm, more) => {
    const { admitted } = limitTest({ limit: 5, algorithm });
    await admitted(0, 1);
    await admitted(999, 5);
    expect(await admitted(1001, 5)).toBe(more);
  });

  it('a sliding log holds no more than its limit in any span of one period', async () => {
    const { admitted } = limitTest({ limit: 5, algorithm: 'slidingLog' });
    expect([await admitted(999, 5), await admitted(1001, 5), await admitted(1998, 5)]).toEqual([5, 0, 0]);
    expect(await admitted(1999, 9)).toBe(5);
  });

  it('a sliding counter weighs the window before', async () => {
    const { admitted } = limitTest({ limit: 10, algorithm: 'slidingCounter' });
    expect([await admitted(0, 10), await admitted(1300, 10), await admitted(1800, 10)]).toEqual([10, 3, 5]);
  });

  it('a token bucket refills evenly, up to its burst', async () => {
    const { admitted } = limitTest({ limit: 10, burst: 3 });
    expect([await admitted(0, 9), await admitted(250, 9), await admitted(300, 9)]).toEqual([3, 2, 1]);
    expect(await admitted(9000, 9)).toBe(3);
  });
});

describe('waiting for a permit', () => {
  it('is refused at once when the queue ahead outlasts maxWait, and allowed up to exactly that', async () => {
    const { start, clock } = limitTest({ limit: 10, burst: 1, maxWait: 300 });
    const calls = times(5, () => start());
    await clock.advance(0);
    expect(calls[4].error).toMatchObject({ code: 'rate_limited', retryAfterMs: 400 });
    await clock.advance(300);
    expect(summaries(calls)).toEqual([0, 100, 200, 300, 'rate_limited']);
  });

  it('does not begin if it would outlast the deadline', async () => {
    const { start, clock } = limitTest({ limit: 1, maxWait: '1m' });
    const calls = [start(), start({ deadline: 500 })];
    await clock.advance(0);
    expect([summaries(calls), clock.pendingTimers]).toEqual([[0, 'rate_limited'], 0]);
  });

  it('does not let a cheap call overtake a costly one', async () => {
    const { start, clock } = limitTest({ limit: 10, maxWait: '1m' });
    const calls = [start({ cost: 10 }), start({ cost: 10 })];
    await clock.advance(500);
    calls.push(start());
    await clock.advance('1s');
    expect(summaries(calls)).toEqual([0, 1000, 1100]);
  });

  it('ends at once on abort, and the next call takes the permit', async () => {
    const { start, clock } = limitTest({ limit: 1, maxWait: '1m' });
    const caller = new AbortController();
    const calls = [start(), start({ signal: caller.signal }), start()];
    caller.abort('left');
    await clock.advance('1s');
    expect([summaries(calls), clock.pendingTimers]).toEqual([[0, 'left', 1000], 0]);
  });

  it('leaves no timer when the last waiter aborts', async () => {
    const { start, clock } = limitTest({ limit: 1, maxWait: '1m' });
    const caller = new AbortController();
    times(3, () => start({ signal: caller.signal }));
    caller.abort();
    expect(clock.pendingTimers).toBe(0);
  });

  it('serves high priority first, and drops a call that is pushed past its maxWait', async () => {
    const { start, clock } = limitTest({ limit: 1, maxWait: '2s' });
    const calls = [start(), start({ priority: 1 }), start({ priority: 1 }), start({ priority: 200 })];
    await clock.advance('2s');
    expect(summaries(calls)).toEqual([0, 2000, 'rate_limited', 1000]);
  });
});
