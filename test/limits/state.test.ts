import fc from 'fast-check';
import { policies } from 'holdfast';
import { CacheState } from '../../src/application/policies/cache/cache-state';
import { PlanCache } from '../../src/application/calls/planning/plan-cache';
import { fail, harness, ok, repeat, times } from '../support/harness';

const { cache, circuitBreaker, combine, named, none, rateLimit, timeout } = policies;

describe('a cache', () => {
  it.each([
    [100_000, true],
    [100_001, false],
  ])('with %i keys being loaded may keep the first: %s', (count, keepsFirst) => {
    const shelf = new CacheState('service', {});
    const loads = times(count, (key) => shelf.beginLoad('service', `${key}`));
    expect([shelf.endLoad(loads[0]), shelf.endLoad(loads.at(-1))]).toEqual([keepsFirst, true]);
  });

  it('keeps values for 10,000 names of calls, its own among them, and answers the next without keeping it', async () => {
    const { call, outcome } = harness();
    const shared = cache({ name: '0', ttl: '1m', maxSize: 20_000 });
    const get = (id, work) => outcome(shared, work, { name: `${id}`, key: 'k' });
    await repeat(10_000, (id) => call(shared, ok, { name: `${id}`, key: 'k' }));
    expect([await get(9999, fail), await get(10_000, ok), await get(10_000, fail)]).toEqual([
      'ok',
      'ok',
      'down',
    ]);
  });
});

it('partitions past the 200,000th share one state, unless maxPartitions is given', async () => {
  const { call, outcome, events } = harness();
  const overflows = events('overflow');
  const policy = rateLimit({ limit: 1, partitioned: true });
  await repeat(200_000, (id) => call(policy, ok, { partition: `${id}` }));
  expect(overflows).toEqual([]);
  expect(await repeat(2, (id) => outcome(policy, ok, { partition: `late ${id}` }))).toEqual([
    'ok',
    'rate_limited',
  ]);
});

it('settings past the 256th under one name run with those of the first to overflow', async () => {
  const { call, outcome } = harness();
  await repeat(256, (id) => call(rateLimit({ limit: 1, period: 1000 + id }), ok));
  await call(rateLimit(2), ok);
  expect(await repeat(2, () => outcome(rateLimit(100), ok))).toEqual(['ok', 'rate_limited']);
});

it.each([
  [256, 'circuit_open'],
  [257, 'ok'],
])(
  'the first of %i policies that reach an open breaker gives %s once it is registered anew',
  async (count, expected) => {
    const db = (failureThreshold) => circuitBreaker({ name: 'db', failureThreshold });
    const { outcome, orchestrator } = harness({ policies: { first: db(1), rest: db(1) } });
    await outcome(named('first'), fail);
    await repeat(count - 1, (id) => outcome(combine(timeout(1000 + id), named('rest')), ok));
    orchestrator.register({ first: db(3), rest: none() });
    expect(await outcome(named('first'), ok)).toBe(expected);
  },
);

describe('compiled plans', () => {
  function compiling() {
    const compile = jest.fn((request) => ({ request }));
    const plans = new PlanCache(compile);
    return { compile, plan: (policy, name = 'service') => plans.planFor(policy, name, undefined) };
  }

  it.each([
    [32, 0],
    [33, 1],
  ])('of %i policies under one name have %i compiled again for the first', (count, again) => {
    const { compile, plan } = compiling();
    times(count, (id) => plan(timeout(1000 + id)));
    plan(timeout(1000));
    expect(compile.mock.calls.length).toBe(count + again);
  });

  it.each([
    [10_000, 0],
    [10_001, 1],
  ])('of %i names have %i compiled again for the first', (count, again) => {
    const { compile, plan } = compiling();
    times(count, (id) => plan(none(), `${id}`));
    plan(none(), '0');
    expect(compile.mock.calls.length).toBe(count + again);
  });

  it('take no state with them when they are dropped', async () => {
    const { call, outcome } = harness();
    await outcome(circuitBreaker(1), fail);
    await repeat(33, (id) => call(timeout(1000 + id), ok));
    expect(await outcome(circuitBreaker(1), ok)).toBe('circuit_open');
    await repeat(10_001, (id) => call(none(), ok, { name: `${id}` }));
    expect(await outcome(circuitBreaker(1), ok)).toBe('circuit_open');
  });
});

it('gives each of 100,000 first-time clients its own allowance, under any algorithm and period', () => {
  const algorithm = fc.constantFrom('tokenBucket', 'fixedWindow', 'slidingLog', 'slidingCounter');
  const property = fc.asyncProperty(
    algorithm,
    fc.integer({ min: 1000, max: 86_400_000 }),
    async (algorithm, period) => {
      const { call, orchestrator } = harness();
      const policy = rateLimit({ limit: 1, period, algorithm, partitioned: true });
      await repeat(100_000, (id) => call(policy, ok, { partition: `${id}` }).catch(ok));
      expect(orchestrator.metrics().rateLimitHits).toBe(0);
    },
  );
  return fc.assert(property, { seed: 1, numRuns: 4, endOnFailure: true });
}, 120_000);
