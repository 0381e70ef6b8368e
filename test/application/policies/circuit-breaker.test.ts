import { backoff, CircuitOpenError, PermanentError, policies } from 'holdfast';
import { controlled, fail, hang, harness, ok, repeat, summaries, taking, times } from '../../support/harness';

function breakerTest(options) {
  const test = harness();
  const policy = policies.circuitBreaker({ recoveryTimeout: '10s', ...options });
  return {
    ...test,
    policy,
    handle: test.orchestrator.circuitBreaker('service'),
    /** Makes a call for each letter: `s` succeeds, `f` fails, `b` is a business error. */
    async play(letters) {
      const works = { s: ok, f: fail, b: () => Promise.reject(new PermanentError()) };
      for (const letter of letters) await test.outcome(policy, works[letter]);
    },
  };
}

async function halfOpenTest(options) {
  const test = breakerTest({ failureThreshold: 1, ...options });
  await test.play('f');
  await test.clock.advance('10s');
  return test;
}

describe('a closed breaker', () => {
  it.each([
    [{ failureThreshold: 3 }, 'ffsff', 'closed'],
    [{ failureThreshold: 3 }, 'sfff', 'open'],
    [{ failureThreshold: 3 }, 'ffbbbf', 'open'],
    [{ failureThreshold: 1 }, 'bbb', 'closed'],
    [{ failureRate: 0.5 }, 'fffffffff', 'closed'],
    [{ failureRate: 0.5 }, 'ffffffffff', 'open'],
    [{ failureRate: 0.1, minimumCalls: 10 }, 'f', 'closed'],
    [{ failureRate: 0.5, window: { calls: 4 } }, 'ffss', 'open'],
    [{ failureRate: 0.5, window: { calls: 4 } }, 'fsssfsssf', 'closed'],
    [{ failureRate: 0.5, window: { calls: 4 } }, 'ssssssff', 'open'],
    [{ failureRate: 0.5, window: { calls: 4 } }, 'ffbbbbs', 'closed'],
    [{ failureRate: 0.3, window: { calls: 10 } }, 'sssssssfff', 'open'],
  ])('with %j, after %s, is %s', async (options, letters, state) => {
    const { play, handle } = breakerTest(options);
    await play(letters);
    expect(handle.state).toBe(state);
  });

  it('forgets what has left its time window', async () => {
    const { play, handle, clock } = breakerTest({
      failureRate: 0.5,
      window: { duration: '10s' },
      minimumCalls: 4,
    });
    await play('ff');
    await clock.advance('6s');
    await play('s');
    await clock.advance('4s');
    expect(handle.stats).toMatchObject({ calls: 1, failureRate: 0 });
    await play('fs');
    expect(handle.state).toBe('closed');
    await play('f');
    expect(handle.state).toBe('open');
  });

  it('opens on slow calls, although they succeed', async () => {
    const { run, policy, clock, handle } = breakerTest({
      slowCall: { duration: '1s', rate: 0.5 },
      minimumCalls: 4,
    });
    const calls = [999, 999, 1000, 1000].map((duration) => run(policy, taking(clock, duration)));
    await clock.advance('1s');
    expect(summaries(calls)).toEqual(times(4, ok));
    expect([handle.state, handle.stats.slowCallRate]).toEqual(['open', 0.5]);
  });

  it(`counts a call that its caller's deadline ended only if it was slow by then`, async () => {
    const { run, policy, clock, handle } = breakerTest({
      slowCall: { duration: '1s', rate: 1 },
      minimumCalls: 1,
    });
    run(policy, hang, { deadline: 999 });
    await clock.advance('2s');
    expect([handle.state, handle.stats.calls]).toEqual(['closed', 0]);
    run(policy, hang, { deadline: '1s' });
    await clock.advance('1s');
    expect(handle.state).toBe('open');
  });

  it('opens once for concurrent failures, and half opens on schedule', async () => {
    const { run, policy, clock, handle, events, orchestrator } = breakerTest({ failureThreshold: 5 });
    const changes = events('circuitChange');
    times(5, () => run(policy, taking(clock, '1s', fail)));
    run(policy, taking(clock, '5s', fail));
    await clock.advance(10_999);
    expect(handle.state).toBe('open');
    await clock.advance(1);
    expect(handle.state).toBe('halfOpen');
    expect(changes.map(({ from, to }) => `${from}>${to}`)).toEqual(['closed>open', 'open>halfOpen']);
    expect(orchestrator.metrics().circuitBreakerTrips).toBe(1);
  });

  it('opens when a timeout around it cuts off work that hangs', async () => {
    const { run, policy, clock, handle } = breakerTest({ failureThreshold: 2 });
    times(2, () => run(policies.combine(policies.timeout(50), policy), hang));
    await clock.advance(50);
    expect(handle.state).toBe('open');
  });

  it('is not opened by a timeout around it that passed in a queue', async () => {
    const { run, policy, clock, handle } = breakerTest({ failureThreshold: 1 });
    const bulkhead = policies.bulkhead({ maxConcurrent: 1, maxQueue: 1 });
    run(bulkhead, hang);
    const queued = run(policies.combine(policies.timeout(50), policy, bulkhead), ok);
    await clock.advance(50);
    expect([queued.summary, handle.state]).toEqual(['timeout', 'closed']);
  });
});

describe('an open breaker', () => {
  it('refuses without running the work, says for how long, and owns no timer', async () => {
    const { play, call, policy, clock, events, orchestrator } = breakerTest({ failureThreshold: 1 });
    const rejections = events('rejection');
    const work = jest.fn();
    await play('f');
    await clock.advance('3s');
    const error = await call(policy, work).catch((caught) => caught);
    expect(error).toBeInstanceOf(CircuitOpenError);
    expect(error).toMatchObject({ retryAfterMs: 7000, policyName: 'service' });
    expect(work).not.toHaveBeenCalled();
    expect(clock.pendingTimers).toBe(0);
    expect(rejections).toEqual([
      { type: 'rejection', name: 'service', code: 'circuit_open', retryAfterMs: 7000, observed: false },
    ]);
    expect(orchestrator.metrics().circuitBreakerRejections).toBe(1);
  });

  it('counts the calls that it refuses on neither side of the rate', async () => {
    const { play, handle } = breakerTest({ failureRate: 0.5, window: { calls: 10 }, minimumCalls: 2 });
    await play('sf' + 'ssff');
    expect(handle.stats).toMatchObject({ calls: 2, failureRate: 0.5 });
  });

  it('stays open longer after each failed probe, and starts over once it has closed', async () => {
    const recoveryTimeout = backoff.exponential({ initialDelay: '1s', maxDelay: '3s', jitter: 'none' });
    const { play, call, policy, clock } = breakerTest({ failureThreshold: 1, recoveryTimeout });
    const spell = async () => {
      await play('f');
      const { retryAfterMs } = await call(policy, ok).catch((error) => error);
      await clock.advance(retryAfterMs);
      return retryAfterMs;
    };
    expect(await repeat(4, spell)).toEqual([1000, 2000, 3000, 3000]);
    await play('s');
    expect(await spell()).toBe(1000);
  });
});

describe('a half-open breaker', () => {
  it.each([1, 3])('lets exactly %i of 100 calls probe', async (halfOpenCalls) => {
    const { run, policy, clock } = await halfOpenTest({ halfOpenCalls });
    const work = jest.fn(hang);
    const calls = times(100, () => run(policy, work));
    await clock.advance(0);
    expect(work).toHaveBeenCalledTimes(halfOpenCalls);
    expect(calls.filter(({ summary }) => summary === 'circuit_open')).toHaveLength(100 - halfOpenCalls);
  });

  it.each([
    ['s', 'halfOpen'],
    ['ss', 'closed'],
    ['sbs', 'closed'],
    ['sf', 'open'],
  ])('that needs two successes, after %s, is %s', async (letters, state) => {
    const { play, handle } = await halfOpenTest({ successThreshold: 2 });
    await play(letters);
    expect(handle.state).toBe(state);
  });

  it('closes with a clean slate', async () => {
    const { play, clock, handle } = breakerTest({ failureRate: 0.5, window: { calls: 4 }, minimumCalls: 2 });
    await play('ff');
    await clock.advance('10s');
    await play('s' + 'f');
    expect([handle.state, handle.stats.calls]).toEqual(['closed', 1]);
  });

  it('reopens on a slow probe', async () => {
    const { run, policy, clock, handle } = await halfOpenTest({ slowCall: { duration: '1s', rate: 1 } });
    run(policy, taking(clock, '1s'));
    await clock.advance('1s');
    expect(handle.state).toBe('open');
  });

  it('gets the slot back from a probe that is cancelled', async () => {
    const { run, outcome, policy } = await halfOpenTest();
    const caller = new AbortController();
    run(policy, hang, { signal: caller.signal });
    caller.abort();
    expect(await outcome(policy, ok)).toBe('ok');
  });

  it('gets the slot back from a probe whose predicate throws', async () => {
    const { outcome, policy } = await halfOpenTest();
    expect(await outcome({ ...policy, handleResult: (value) => value.no.such }, ok)).toContain('undefined');
    expect(await outcome(policy, ok)).toBe('ok');
  });

  it.each([
    [{}, 10_000],
    [{ probeTimeout: '2s' }, 2000],
  ])('with %j gets the slot back from a probe that never settles after %i ms', async (options, lapseMs) => {
    const { run, outcome, policy, clock } = await halfOpenTest(options);
    run(policy, hang);
    await clock.advance(lapseMs - 1);
    expect(await outcome(policy, ok)).toBe('circuit_open');
    await clock.advance(1);
    expect(await outcome(policy, ok)).toBe('ok');
  });

  it('closes on a probe that succeeds after losing its slot', async () => {
    const { run, policy, clock, handle } = await halfOpenTest({ probeTimeout: '1s' });
    await repeat(3, () => (run(policy, taking(clock, '3s')), clock.advance('1s')));
    expect(handle.state).toBe('closed');
  });

  it.each(['resolve', 'reject'])('is unmoved when a call from before it opened ends (%s)', async (ending) => {
    const { run, outcome, play, policy, clock, handle } = breakerTest({ failureThreshold: 1 });
    const work = controlled();
    const old = run(policy, work);
    await play('f');
    await clock.advance('10s');
    run(policy, hang);
    work.attempts[0][ending]('late');
    await clock.advance(0);
    expect([old.summary, handle.state, await outcome(policy, ok)]).toEqual([
      'late',
      'halfOpen',
      'circuit_open',
    ]);
  });

  it('is unmoved by a probe from an earlier half-open spell', async () => {
    const { run, play, policy, clock, handle } = await halfOpenTest({ halfOpenCalls: 2 });
    run(policy, taking(clock, '15s'));
    await play('f');
    await clock.advance('15s');
    expect(handle.state).toBe('halfOpen');
  });
});

describe(`a breaker's handle`, () => {
  it('holds it open until reset, also before its first call', async () => {
    const { outcome, call, policy, clock, handle } = breakerTest({});
    await handle.isolate();
    expect([handle.state, handle.stats.isolated]).toEqual(['open', true]);
    await expect(call(policy, ok)).rejects.toMatchObject({ code: 'circuit_open', retryAfterMs: undefined });
    await clock.advance('1d');
    expect(await outcome(policy, ok)).toBe('circuit_open');
    await handle.reset();
    expect([await outcome(policy, ok), handle.stats.isolated]).toEqual(['ok', false]);
  });

  it('isolates a breaker in use, whatever its running calls then report', async () => {
    const { run, policy, clock, handle } = await halfOpenTest();
    run(policy, taking(clock, '1s'));
    await handle.isolate();
    await clock.advance('1h');
    expect(handle.state).toBe('open');
  });

  it('forgets failures on reset, also those of calls that began before', async () => {
    const { run, play, policy, clock, handle } = breakerTest({ failureThreshold: 2 });
    run(policy, taking(clock, '1s', fail));
    await play('f');
    await handle.reset();
    await clock.advance('1s');
    expect(handle.stats.consecutiveFailures).toBe(0);
  });
});
