import {
  backoff,
  InfrastructureError,
  policies,
  RateLimitedError,
  RetryExhaustedError,
  TimeoutError,
} from 'holdfast';
import { controlled, fail, failing, hang, harness, ok } from '../../support/harness';

const retry = (options = {}) => policies.retry({ backoff: backoff.fixed('1s'), ...options });

describe('retry', () => {
  it('counts the first call among its attempts, and passes the last error on untouched', async () => {
    const { run, clock, orchestrator } = harness();
    const errors = [];
    const call = run(retry({ maxAttempts: 3 }), () => Promise.reject(errors[errors.push(new Error()) - 1]));
    await clock.advance('1m');
    expect(errors).toHaveLength(3);
    expect(call.error).toBe(errors[2]);
    expect(orchestrator.metrics()).toMatchObject({
      totalOperations: 1,
      failedOperations: 1,
      retryAttempts: 2,
    });
  });

  it('waits as its backoff says, and stops at the first success', async () => {
    const { run, clock, events } = harness();
    const retries = events('retry');
    const starts = [];
    const call = run(
      retry({ maxAttempts: 9, backoff: backoff.exponential({ jitter: 'none' }) }),
      ({ attempt }) => {
        starts.push([attempt, clock.now()]);
        return attempt < 3 ? fail() : ok();
      },
    );
    await clock.advance('1m');
    expect(call.value).toBe('ok');
    expect(starts).toEqual([
      [1, 0],
      [2, 100],
      [3, 300],
    ]);
    expect(retries).toEqual([
      { type: 'retry', name: 'service', attempt: 1, delayMs: 100, error: new Error('down') },
      { type: 'retry', name: 'service', attempt: 2, delayMs: 200, error: new Error('down') },
    ]);
  });

  it('takes its jitter from the random port', async () => {
    const { run, clock, events } = harness({ random: () => 0.25 });
    const retries = events('retry');
    run(policies.retry(3), fail);
    await clock.advance('1m');
    expect(retries.map(({ delayMs }) => delayMs)).toEqual([25, 50]);
  });

  it('wraps the last error only when asked to, and only when the attempts ran out', async () => {
    const { run, clock } = harness();
    const cause = new Error('down');
    const exhausted = run(retry({ wrapExhausted: true }), failing(3, cause));
    const declined = run(retry({ wrapExhausted: true }), failing(1, { retryable: false }));
    await clock.advance('1m');
    expect(exhausted.error).toBeInstanceOf(RetryExhaustedError);
    expect(exhausted.error).toMatchObject({ attempts: 3, cause, policyName: 'service' });
    expect(declined.error).toEqual({ retryable: false });
  });

  it('returns the last value when handleResult never accepts one', async () => {
    const { run, clock } = harness();
    const call = run(retry({ handleResult: () => true, wrapExhausted: true }), ({ attempt }) => attempt);
    await clock.advance('1m');
    expect(call.value).toBe(3);
  });

  it.each([
    [5000, 5000],
    [10, 1000],
    [60_000, 60_000],
    [-3, 1000],
    [NaN, 1000],
    ['5000', 1000],
  ])('with retryAfterMs %p tries again after %p ms', async (retryAfterMs, delayMs) => {
    const { run, clock } = harness();
    const work = failing(1, { retryAfterMs });
    run(retry(), work);
    await clock.advance(delayMs - 1);
    expect(work).toHaveBeenCalledTimes(1);
    await clock.advance(1);
    expect(work).toHaveBeenCalledTimes(2);
  });

  it('gives up at once when asked to wait longer than maxRetryAfter', async () => {
    const { outcome, clock } = harness();
    expect(await outcome(retry(), failing(1, { code: 'later', retryAfterMs: 60_001 }))).toBe('later');
    expect(clock.pendingTimers).toBe(0);
  });

  it.each([
    [`the caller's deadline`, policies.none(), { deadline: 100 }],
    ['a timeout around it', policies.timeout(100), {}],
  ])('fails now, with the real error, when the next delay would outlast %s', async (_, outer, options) => {
    const { outcome, clock } = harness();
    const policy = policies.combine(outer, retry({ backoff: backoff.fixed(200), wrapExhausted: true }));
    expect(await outcome(policy, fail, options)).toBe('down');
    expect(clock.pendingTimers).toBe(0);
  });

  it('gives each attempt a signal of its own', async () => {
    const { run, clock } = harness();
    const signals = [];
    run(retry(), ({ signal }) => (signals.push(signal), fail()));
    await clock.advance('1m');
    expect(new Set(signals).size).toBe(3);
  });

  it('numbers attempts through the whole call when retries nest', async () => {
    const { run, clock } = harness();
    const attempts = [];
    run(
      policies.combine(retry({ maxAttempts: 2 }), retry()),
      ({ attempt }) => (attempts.push(attempt), fail()),
    );
    await clock.advance('1m');
    expect(attempts).toEqual([1, 2, 3, 4, 5, 6]);
  });

  it('lets the event loop turn now and then when it has no delay', async () => {
    const { run, clock } = harness();
    const work = jest.fn(fail);
    const call = run(retry({ maxAttempts: 20_000, backoff: backoff.fixed(0) }), work);
    await new Promise(setImmediate);
    expect(work).toHaveBeenCalledTimes(100);
    await clock.advance(0);
    expect(work).toHaveBeenCalledTimes(20_000);
    expect(call.summary).toBe('down');
  });

  describe('of work that is not idempotent', () => {
    const options = { idempotent: false };

    it.each([
      ['an ordinary error', new Error(), 1],
      ['an error that says it is retryable', { retryable: true }, 2],
      ['an infrastructure error', new InfrastructureError('down'), 2],
      [`a nested call's store failure`, new InfrastructureError('down', { policyName: 'nested' }), 1],
      [`a nested call's timeout`, new TimeoutError({ timeoutMs: 1 }), 1],
      [`a nested call's rejection`, new RateLimitedError(), 1],
    ])('repeats it after %s only if that is safe', async (_, error, attempts) => {
      const { run, clock } = harness();
      const work = failing(1, error);
      run(retry({ handleError: () => true }), work, options);
      await clock.advance('1m');
      expect(work).toHaveBeenCalledTimes(attempts);
    });

    it('does not repeat it after a timeout or a bad result', async () => {
      const { run, clock } = harness();
      const [slow, bad] = [jest.fn(hang), jest.fn(ok)];
      run(policies.combine(retry(), policies.timeout(5)), slow, options);
      run(retry({ handleResult: () => true }), bad, options);
      await clock.advance('1m');
      expect([slow.mock.calls.length, bad.mock.calls.length]).toEqual([1, 1]);
    });

    it('tries again after a rejection or a timeout that came before it started', async () => {
      const { run, clock } = harness();
      const bulkhead = policies.bulkhead({ maxConcurrent: 1, maxQueue: 1 });
      const [blocker, work] = [controlled(), jest.fn(ok)];
      run(bulkhead, blocker);
      const calls = [0, 1].map(() =>
        run(policies.combine(retry(), policies.timeout(5), bulkhead), work, options),
      );
      await clock.advance(500);
      blocker.attempts[0].resolve();
      await clock.advance('1m');
      expect(calls.map(({ value }) => value)).toEqual(['ok', 'ok']);
      expect(work).toHaveBeenCalledTimes(2);
    });
  });
});
