// What each strategy does at the edge of a threshold, and once its caller has left.
import { backoff, PermanentError, policies } from 'holdfast';
import { controlled, fail, hang, harness, ok, repeat, summaries, taking, times } from '../../support/harness';

const { adaptiveConcurrency, adaptiveThrottle, bulkhead, cache, chaos, circuitBreaker, coalesce, combine } =
  policies;
const { fallback, hedge, reconnect, retry, timeout } = policies;
const lost = () => Promise.reject({ code: 'ECONNRESET' });

describe('once its caller has left', () => {
  const judging = { handleError: jest.fn(() => true), handleResult: jest.fn(() => true) };

  it.each(
    [
      retry(judging),
      hedge({ delay: 0, ...judging }),
      fallback({ value: 0, ...judging }),
      reconnect({ connect: ok, handleError: judging.handleError }),
    ].flatMap((policy) => [
      [policy, 'reject'],
      [policy, 'resolve'],
    ]),
  )('%j does nothing more for work that ends by %s', async (policy, end) => {
    const [{ run, clock, orchestrator }, work] = [harness(), controlled()];
    run(combine(timeout(5), policy), work, { deadline: 4 });
    const before = work.attempts.length;
    await clock.advance(4);
    judging.handleError.mockClear();
    const { fallbackCount } = orchestrator.metrics();
    work.attempts.forEach((attempt) => attempt[end]('late'));
    await clock.advance('1m');
    expect([work.attempts.length, judging.handleError.mock.calls, orchestrator.metrics()]).toMatchObject([
      before,
      [],
      { fallbackCount, retryAttempts: 0, reconnections: 0 },
    ]);
  });

  it('the last call of a coalesce keeps its slot for as long as the work runs', async () => {
    const [{ run, clock, orchestrator }, work] = [harness(), controlled()];
    run(combine(bulkhead(5), coalesce()), work, { key: 'a', deadline: 5 });
    await clock.advance(5);
    expect(orchestrator.bulkhead('service').stats.running).toBe(1);
    work.attempts[0].resolve();
    await clock.advance(0);
    expect(orchestrator.bulkhead('service').stats.running).toBe(0);
  });

  it('a reconnect does not run the work again', async () => {
    const { run, clock, orchestrator } = harness();
    run(reconnect({ connect: taking(clock, 10) }), lost, { deadline: 5 });
    await clock.advance(10);
    expect(orchestrator.metrics()).toMatchObject({ reconnections: 1, retryAttempts: 0 });
  });
});

describe('a breaker', () => {
  it.each([
    ['just short of slow', 9, ok, 0],
    ['slow', 10, ok, 1],
    ['slow, but declined', 10, () => Promise.reject(new PermanentError('no')), 0],
  ])('that has been up for long counts a call that is %s', async (_, takes, end, calls) => {
    const { run, clock, orchestrator } = harness();
    await clock.advance(1000);
    run(circuitBreaker({ slowCall: { duration: 10, rate: 1 } }), taking(clock, takes, end));
    await clock.advance(takes);
    expect(orchestrator.circuitBreaker('service').stats.slowCallRate).toBe(calls);
  });

  it('tells its store nothing but that a call is over if handleResult throws', async () => {
    const record = jest.fn();
    const { run, clock } = harness({
      breakerStore: { open: () => ({ acquire: () => ({ admitted: true }), record }) },
    });
    run(
      circuitBreaker({ slowCall: { duration: 1, rate: 1 }, handleResult: () => JSON.parse('{') }),
      taking(clock, 5),
    );
    await clock.advance(5);
    expect(record.mock.calls).toEqual([[{ admitted: true }, 'ignored', false]]);
  });

  it('in observe mode has the failure of its store logged', async () => {
    const { outcome, logger } = harness({ breakerStore: { open: () => ({ acquire: fail }) } });
    expect([await outcome(circuitBreaker({ mode: 'observe' }), ok), logger.warn.mock.calls[0][0]]).toEqual([
      'ok',
      'A policy in observe mode failed',
    ]);
  });
});

describe('a hedge', () => {
  const busy = (retryAfterMs) => () => Promise.reject(Object.assign(new Error('busy'), { retryAfterMs }));

  it.each([
    [60_000, 2],
    [60_001, 1],
  ])('that is asked to wait %i ms makes %i attempts', async (waitMs, attempts) => {
    const [{ run, clock }, work] = [harness(), jest.fn(busy(waitMs))];
    run(hedge(5), work);
    await clock.advance('1h');
    expect(work).toHaveBeenCalledTimes(attempts);
  });

  it('gives the failure of work that ran before a refusal, and a refusal if that is all', async () => {
    const { outcome } = harness();
    const policy = combine(hedge(5), policies.rateLimit({ limit: 1, period: '1h' }));
    expect(await repeat(2, () => outcome(policy, fail))).toEqual(['down', 'rate_limited']);
  });

  it('follows a refused result with another attempt at once, if the work may be repeated', async () => {
    const runsWith = async (idempotent, work = jest.fn(ok)) => (
      await harness().outcome(hedge({ delay: 5, handleResult: () => true }), work, { idempotent }),
      work.mock.calls.length
    );
    expect([await runsWith(true), await runsWith(false)]).toEqual([2, 1]);
  });

  it('fails with the error of its own predicate', async () => {
    expect(
      await harness().outcome(
        hedge({
          delay: 5,
          handleResult: () => {
            throw new Error('broken');
          },
        }),
        ok,
      ),
    ).toBe('broken');
  });

  it('learns no latency from a call whose first attempt failed', async () => {
    const { run, clock, outcome } = harness();
    const policy = hedge({ delay: { percentile: 0.5 } });
    await repeat(20, () => outcome(policy, ({ attempt }) => (attempt === 1 ? fail() : 'ok')));
    run(policy, hang);
    expect([clock.pendingTimers, (await clock.advance(5), run(policy, hang).summary)]).toEqual([
      0,
      'pending',
    ]);
  });
});

describe('a cache', () => {
  it('tells its store how old a value is, also one of work that the call has only joined', async () => {
    const set = jest.fn();
    const { run, clock } = harness({ cacheStore: { open: () => ({ get() {}, set }) } });
    await clock.advance(1000);
    const start = () => run(combine(cache(100), coalesce()), taking(clock, 10), { key: 'a' });
    start();
    await clock.advance(4);
    start();
    await clock.advance(6);
    expect(set.mock.calls).toEqual(times(2, () => ['a', 'ok', 10]));
  });

  it('looks again after a failure only if it may give something stale, and says so then', async () => {
    const get = jest.fn(() => ({ value: 'old', stale: true }));
    const { outcome, events } = harness({ cacheStore: { open: () => ({ get }) } });
    const seen = events('cache');
    const handleResult = () => true;
    expect(
      await repeat(2, (staleIfError) => outcome(cache({ ttl: 1, staleIfError }), fail, { key: 'a' })),
    ).toEqual(['down', 'old']);
    get.mockReturnValue(undefined);
    expect(await outcome(cache({ ttl: 1, staleIfError: 1, handleResult }), ok, { key: 'a' })).toBe('ok');
    expect(seen.map(({ result }) => result)).toEqual(['miss', 'miss', 'stale', 'miss']);
  });
});

it('chaos has a rate of 0 mean never, and words of its own', async () => {
  const { run, clock, events } = harness({ random: () => 0 });
  const injected = events('chaos');
  const calls = [
    chaos({ minLatency: 5 }),
    chaos({ errorRate: 1 }),
    chaos({ errorRate: 1, error: { code: 'own' } }),
  ].map((policy) => run(policy, ok));
  await clock.advance(0);
  expect([summaries(calls), injected.length]).toEqual([['ok', 'infrastructure', 'own'], 2]);
  expect(calls[1].error).toMatchObject({
    message: 'Chaos made the call to "service" fail',
    policyName: 'service',
  });
});

it('a throttle sheds a low priority sooner and a high one later', async () => {
  const outcomeAt = async (draw, priority) => {
    const { outcome } = harness({ random: () => draw });
    await outcome(adaptiveThrottle(), fail);
    return outcome(adaptiveThrottle(), ok, { priority });
  };
  // After one failure the probability is 0.5, which these priorities take to 0.84 and 0.25.
  expect([
    await outcomeAt(0.83, 0),
    await outcomeAt(0.85, 0),
    await outcomeAt(0.24, 192),
    await outcomeAt(0.26, 192),
  ]).toEqual(['overloaded', 'ok', 'overloaded', 'ok']);
});

it('an adaptive limit announces its moves', async () => {
  const { outcome, events } = harness();
  const changes = events('limitChange');
  await repeat(20, () => outcome(adaptiveConcurrency({ partitioned: true }), fail, { partition: 'a' }));
  expect(changes).toEqual([{ type: 'limitChange', name: 'service', partition: 'a', from: 20, to: 10 }]);
});

it('a reconnect lets a call go that leaves, and tells a later one why it failed', async () => {
  const { run, clock } = harness();
  const policy = reconnect({ connect: taking(clock, 10, fail), maxAttempts: 1 });
  const calls = [run(combine(policy, timeout(50)), lost)];
  await clock.advance(1);
  calls.push(run(policy, ok));
  await clock.advance(9);
  expect([calls[0].summary, calls[1].error.message]).toEqual(['ECONNRESET', 'Could not reconnect "service"']);
});

it('a retry waits its backoff after a refused result, with equal jitter in its upper half', async () => {
  const { run, clock, events } = harness({ random: () => 0.5 });
  const retries = events('retry');
  run(
    retry({ maxAttempts: 2, backoff: backoff.fixed(100, { jitter: 'equal' }), handleResult: () => true }),
    ok,
  );
  await clock.advance(0);
  expect(retries).toMatchObject([{ delayMs: 75 }]);
});
