import { backoff, policies, TimeoutError } from 'holdfast';
import { controlled, fail, hang, harness, ok, summaries, taking } from '../../support/harness';

describe('timeout', () => {
  it('rejects when the time is up, and aborts the signal with the same error', async () => {
    const { run, clock, events, orchestrator } = harness();
    const timeouts = events('timeout');
    const work = controlled();
    const call = run(policies.timeout('2s'), work);
    const { signal } = work.attempts[0].context;
    await clock.advance(1999);
    expect([call.status, signal.aborted]).toEqual(['pending', false]);
    await clock.advance(1);
    expect(call.error).toBeInstanceOf(TimeoutError);
    expect(call.error).toMatchObject({ timeoutMs: 2000, policyName: 'service' });
    expect(signal.reason).toBe(call.error);
    expect(timeouts).toEqual([{ type: 'timeout', name: 'service', attempt: 1, timeoutMs: 2000 }]);
    expect(orchestrator.metrics().timeoutCount).toBe(1);
  });

  it('gives work that reads its signal late one that is aborted already', async () => {
    const { run, clock } = harness();
    const work = controlled();
    run(policies.timeout(5), work);
    await clock.advance(5);
    expect(work.attempts[0].context.signal.reason).toBeInstanceOf(TimeoutError);
  });

  it('never aborts after success, whatever the clock or the caller does later', async () => {
    const { call, clock } = harness();
    const caller = new AbortController();
    const policy = policies.combine(policies.timeout(20), policies.retry(), policies.timeout(10));
    const signal = await call(policy, (context) => context.signal, { signal: caller.signal, deadline: 30 });
    expect(clock.pendingTimers).toBe(0);
    caller.abort();
    await clock.advance('1m');
    expect(signal.aborted).toBe(false);
  });

  it('ends one call without touching the calls beside it or after it', async () => {
    const { run, clock } = harness();
    const policy = policies.timeout(100);
    const a = run(policy, hang);
    await clock.advance(60);
    const b = run(policy, taking(clock, 80));
    await clock.advance(50);
    const c = run(policy, taking(clock, 80));
    await clock.advance(100);
    expect(summaries([a, b, c])).toEqual(['timeout', 'ok', 'ok']);
  });

  it('has one outcome and one fallback when the work rejects later', async () => {
    const { run, clock, orchestrator } = harness();
    const handler = jest.fn(() => 'spare');
    const call = run(
      policies.combine(policies.fallback({ handler }), policies.timeout(50)),
      taking(clock, 100, fail),
    );
    await clock.advance(200);
    expect(call.value).toBe('spare');
    expect(handler).toHaveBeenCalledTimes(1);
    expect(orchestrator.metrics()).toMatchObject({
      successfulOperations: 1,
      failedOperations: 0,
      timeoutCount: 1,
    });
  });

  it('with cancel off lets started work run on, but starts no more', async () => {
    const { run, clock } = harness();
    const work = controlled();
    const retry = policies.retry({ backoff: backoff.fixed(0) });
    const call = run(policies.combine(policies.timeout({ duration: 5, cancel: false }), retry), work);
    const { context, reject } = work.attempts[0];
    await clock.advance(5);
    expect([call.summary, context.signal.aborted, context.deadline]).toEqual(['timeout', false, undefined]);
    reject(new Error());
    await clock.advance('1m');
    expect(work.attempts).toHaveLength(1);
  });

  it('asks a function for the duration of each attempt', async () => {
    const { run, clock, events } = harness();
    const timeouts = events('timeout');
    const growing = policies.timeout(({ attempt }) => `${attempt}s`);
    run(policies.combine(policies.retry(3), growing), hang);
    await clock.advance('1m');
    expect(timeouts.map(({ timeoutMs }) => timeoutMs)).toEqual([1000, 2000, 3000]);
  });

  it('refuses a function that gives no duration', async () => {
    await expect(harness().call(policies.timeout(Math.sqrt), ok)).rejects.toThrow(
      /timeout.duration's result must be a duration.*got NaN/,
    );
  });

  it('counts only the timeout that fired when several nest', async () => {
    const { run, clock, orchestrator } = harness();
    const call = run(policies.combine(policies.timeout(10), policies.timeout(20)), hang);
    await clock.advance(10);
    expect([call.error.timeoutMs, clock.pendingTimers, orchestrator.metrics().timeoutCount]).toEqual([
      10, 0, 1,
    ]);
  });

  it.each([
    [{}, 100],
    [{ deadline: 40 }, 40],
    [{ deadline: 400 }, 100],
  ])('with %j tells the work that %p ms are left', async (options, left) => {
    expect(await harness().call(policies.timeout(100), ({ deadline }) => deadline.remaining(), options)).toBe(
      left,
    );
  });
});
