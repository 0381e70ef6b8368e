import { AsyncLocalStorage } from 'node:async_hooks';
import { getEventListeners } from 'node:events';
import { backoff, createOrchestrator, policies } from 'holdfast';
import { controlled, fail, hang, harness, ok, summaries, times } from '../../../support/harness';

const { bulkhead, circuitBreaker, combine, fallback, rateLimit, retry, timeout } = policies;

const stack = combine(
  fallback({ value: 'spare' }),
  retry({ backoff: backoff.fixed('10s') }),
  circuitBreaker(),
  bulkhead(100_000),
  timeout('5s'),
);

describe(`the caller's abort`, () => {
  it.each([
    ['before the call', hang, undefined, 0],
    ['during an attempt', hang, '1s', 1],
    ['during a backoff', fail, '1s', 1],
    ['during a later attempt', ({ attempt }) => (attempt === 1 ? fail() : hang()), '11s', 2],
  ])(
    '%s rejects at once with its reason and leaves nothing behind',
    async (_, behaviour, after, attempts) => {
      const { run, clock, orchestrator } = harness();
      const [work, caller, reason] = [jest.fn(behaviour), new AbortController(), new Error('left')];
      if (after === undefined) caller.abort(reason);
      const call = run(stack, work, { signal: caller.signal });
      await clock.advance(after ?? 0);
      caller.abort(reason);
      await clock.advance(0);
      expect(call.error).toBe(reason);
      expect([clock.pendingTimers, getEventListeners(caller.signal, 'abort')]).toEqual([0, []]);
      await clock.advance('1h');
      expect(work).toHaveBeenCalledTimes(attempts);
      expect(orchestrator.metrics()).toMatchObject({
        failedOperations: 1,
        timeoutCount: 0,
        fallbackCount: 0,
        retryAttempts: Math.max(0, attempts - 1),
      });
    },
  );

  it(`reaches the work's signal, also with no policy`, async () => {
    for (const policy of [stack, policies.none()]) {
      const [work, caller] = [controlled(), new AbortController()];
      harness().run(policy, work, { signal: caller.signal });
      const { signal } = work.attempts[0].context;
      caller.abort('left');
      expect(signal.reason).toBe('left');
    }
  });

  it('from inside the work, or from a listener, ends the call too', async () => {
    const { outcome, orchestrator, clock } = harness();
    const [first, second] = [new AbortController(), new AbortController()];
    expect(await outcome(stack, () => first.abort('work'), { signal: first.signal })).toBe('work');
    orchestrator.on('retry', () => second.abort('listener'));
    expect(await outcome(stack, fail, { signal: second.signal })).toBe('listener');
    expect(clock.pendingTimers).toBe(0);
  });

  it('costs one listener for 10,000 calls in flight, and none when they have ended', async () => {
    const { call } = harness();
    const [work, { signal }] = [controlled(), new AbortController()];
    const calls = times(10_000, () => call(stack, work, { signal }));
    expect(getEventListeners(signal, 'abort')).toHaveLength(1);
    work.attempts.forEach(({ resolve }) => resolve());
    await Promise.all(calls);
    expect(getEventListeners(signal, 'abort')).toHaveLength(0);
  });

  it('ends every call that shares its signal, also when the signal was used before', async () => {
    const { run, call, clock } = harness();
    const caller = new AbortController();
    await call(stack, ok, { signal: caller.signal });
    const calls = times(3, () => run(stack, hang, { signal: caller.signal }));
    caller.abort('left');
    await clock.advance(0);
    expect(summaries(calls)).toEqual(['left', 'left', 'left']);
  });
});

describe('work of an unusual shape', () => {
  const policy = combine(retry({ backoff: backoff.fixed(0) }), circuitBreaker(), bulkhead(1), timeout('1s'));
  const throwing = (error) => () => {
    throw error;
  };

  it.each([
    ['throws at once', throwing(new Error('down')), 'rejected', 'down', 3],
    ['throws a string', throwing('down'), 'rejected', 'down', 3],
    ['throws undefined', throwing(undefined), 'rejected', undefined, 3],
    ['throws null', throwing(null), 'rejected', null, 3],
    ['returns a plain value', () => 7, 'fulfilled', 7, 1],
    ['returns a thenable', () => ({ then: (resolve) => resolve(7) }), 'fulfilled', 7, 1],
    ['returns a thenable that throws', () => ({ then: throwing('down') }), 'rejected', 'down', 3],
  ])('that %s behaves as any other', async (_, behaviour, status, summary, attempts) => {
    const { run, clock } = harness();
    const work = jest.fn(behaviour);
    const call = run(policy, work);
    await clock.advance(0);
    expect([call.status, call.summary, work.mock.calls.length]).toEqual([status, summary, attempts]);
    expect(clock.pendingTimers).toBe(0);
  });
});

describe('async context', () => {
  it('stays with each of 100 callers as they queue, retry and time out on the real clock', async () => {
    const storage = new AsyncLocalStorage();
    const orchestrator = createOrchestrator();
    const seen = times(100, () => new Set());
    let events = 0;
    for (const type of ['retry', 'timeout', 'fallback']) {
      orchestrator.on(type, ({ name }) => (events++, seen[Number(name)].add(storage.getStore())));
    }
    const policy = (note) =>
      combine(
        fallback({ handler: note }),
        retry({ maxAttempts: 2, backoff: backoff.fixed(1) }),
        rateLimit({ name: 'shared', limit: 5000, burst: 20, maxWait: '1m' }),
        bulkhead({ name: 'shared', maxConcurrent: 20, maxQueue: 100 }),
        timeout(2),
      );

    await Promise.all(
      seen.map((stores, caller) => {
        const note = () => stores.add(storage.getStore());
        const work = ({ signal }) => (note(), signal.addEventListener('abort', note), hang());
        return storage.run(caller, () =>
          orchestrator.executeWithPolicy(policy(note), work, { name: `${caller}` }),
        );
      }),
    );
    expect(seen.map((stores) => [...stores])).toEqual(times(100, (caller) => [caller]));
    expect(events).toBe(400);
  });
});
