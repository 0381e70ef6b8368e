import { policies } from 'holdfast';
import { ManualClock } from 'holdfast/testing';
import { MemoryBreakerStore } from '../../../../src/infrastructure/memory/breaker/breaker-store';
import { MemoryConcurrencyLimiter } from '../../../../src/infrastructure/memory/concurrency-limiter';
import { MemoryRateLimiter } from '../../../../src/infrastructure/memory/rate-limit/rate-limiter';
import { fail, hang, harness, ok, summaries, taking, times } from '../../../support/harness';

const LATENCY = 4;

/** The memory stores behind a network: each request takes 2 ms each way, and fails while `link.down`. */
function remoteTest() {
  const clock = new ManualClock();
  const link = { down: false };
  const remotely = async (request) => {
    await clock.sleep(LATENCY / 2);
    if (link.down) throw new Error('connection lost');
    const answer = request();
    await clock.sleep(LATENCY / 2);
    return answer?.release ? { admitted: true, release: () => remotely(() => answer.release()) } : answer;
  };
  const remote = (store) => ({
    open: (...args) =>
      new Proxy(store.open(...args), {
        get:
          (state, method) =>
          (...given) =>
            ['acquire', 'record'].includes(method)
              ? remotely(() => state[method](...given))
              : state[method](...given),
      }),
  });
  const test = harness({
    clock,
    breakerStore: remote(new MemoryBreakerStore(clock, Math.random)),
    rateLimiter: remote(new MemoryRateLimiter(clock)),
    concurrencyLimiter: remote(new MemoryConcurrencyLimiter()),
  });
  return { ...test, link };
}

const queue = policies.bulkhead({ maxConcurrent: 1, maxQueue: 100 });
const STATEFUL = [policies.circuitBreaker(1), policies.rateLimit(1), queue];

describe('a store that answers late', () => {
  it('opens a breaker, without the caller waiting for the report', async () => {
    const { run, clock } = remoteTest();
    const first = run(policies.circuitBreaker(1), fail);
    await clock.advance(LATENCY);
    expect(first.summary).toBe('down');
    await clock.advance(LATENCY);
    const second = run(policies.circuitBreaker(1), ok);
    await clock.advance(LATENCY);
    expect(second.summary).toBe('circuit_open');
  });

  it('serves calls that wait for a permit, in order', async () => {
    const { run, clock } = remoteTest();
    const policy = policies.rateLimit({ limit: 10, burst: 1, maxWait: '1s' });
    const calls = times(4, () => run(policy, () => Math.floor(clock.now() / 100)));
    await clock.advance('1s');
    expect([summaries(calls), clock.pendingTimers]).toEqual([[0, 1, 2, 3], 0]);
  });

  it.each([0, 1, 2, 3, 4, 5, 6, 7, 8])(
    'strands no waiter that arrives %i ms after the holder',
    async (gap) => {
      const { run, clock } = remoteTest();
      run(queue, ok);
      await clock.advance(gap);
      const calls = times(3, () => run(queue, ok));
      await clock.advance('1s');
      expect(summaries(calls)).toEqual(['ok', 'ok', 'ok']);
    },
  );

  it.each(times(22, (at) => at))('leaks no slot when a caller leaves after %i ms', async (at) => {
    const { run, clock, orchestrator } = remoteTest();
    const caller = new AbortController();
    times(2, () => run(queue, taking(clock, 5), { signal: caller.signal }));
    await clock.advance(at);
    caller.abort();
    await clock.advance('1s');
    expect(orchestrator.bulkhead('service').stats).toEqual({ limit: 1, running: 0, queued: 0, available: 1 });
  });

  it.each(STATEFUL)('does not hold up a timeout around the $kind', async (policy) => {
    const { run, clock } = remoteTest();
    const work = jest.fn();
    const call = run(policies.combine(policies.timeout(1), policy), work);
    await clock.advance(1);
    expect(call.summary).toBe('timeout');
    await clock.advance('1s');
    expect(work).not.toHaveBeenCalled();
  });
});

describe('a store that fails', () => {
  it.each(STATEFUL)(
    'gives an InfrastructureError under a $kind, and works again afterwards',
    async (policy) => {
      const { run, clock, link } = remoteTest();
      link.down = true;
      const first = run(policy, ok);
      await clock.advance(LATENCY);
      expect(first.error).toMatchObject({ code: 'infrastructure', cause: new Error('connection lost') });
      link.down = false;
      const second = run(policy, ok);
      await clock.advance(LATENCY);
      expect(second.value).toBe('ok');
    },
  );

  it.each(STATEFUL)('by throwing at once does the same under a $kind', async (policy) => {
    const broken = () => JSON.parse('');
    for (const store of [{ open: broken }, { open: () => ({ acquire: broken }) }]) {
      const { outcome } = harness({ breakerStore: store, rateLimiter: store, concurrencyLimiter: store });
      expect(await outcome(policy, ok)).toBe('infrastructure');
    }
  });

  it('after the work has run leaves the caller its value, and tells the waiters', async () => {
    const { run, clock, link, logger } = remoteTest();
    const policy = policies.combine(policies.circuitBreaker(), queue);
    const calls = [run(policy, taking(clock, 50)), run(policy, hang), run(policy, hang)];
    await clock.advance(20);
    link.down = true;
    await clock.advance('1s');
    expect(summaries(calls)).toEqual(['ok', 'infrastructure', 'infrastructure']);
    expect(logger.warn.mock.calls.map(([message]) => message)).toEqual(
      expect.arrayContaining(['The breaker store failed', 'The concurrency limiter failed']),
    );
  });
});
