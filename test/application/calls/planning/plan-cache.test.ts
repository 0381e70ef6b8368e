import { policies } from 'holdfast';
import { PlanCache } from '../../../../src/application/calls/planning/plan-cache';
import { fail, hang, harness, ok, times } from '../../../support/harness';

const { bulkhead, circuitBreaker, coalesce, combine, hedge, named, none, rateLimit, retry, timeout } =
  policies;

describe('a plan', () => {
  function plans() {
    const cache = new PlanCache((request) => ({ request }));
    return (policy, name = 'a', overrides = undefined) => cache.planFor(policy, name, overrides);
  }

  it('is found again for an equal policy with equal overrides', () => {
    const planFor = plans();
    const planOf = (maxAttempts, overrides) =>
      planFor(retry({ maxAttempts }), 'a', overrides && retry({ maxAttempts: overrides }));
    const all = () => [planOf(1), planOf(2), planOf(1, 5), planOf(2, 5), planOf(1, 6)];
    const made = all();
    expect([new Set(made).size, new Set([...made, ...all()]).size]).toEqual([5, 5]);
  });

  it('is not crowded out by a policy that brings a fresh closure each time', () => {
    const planFor = plans();
    const fresh = () => planFor(retry({ handleError: () => true }));
    fresh();
    const kept = planFor(timeout(1));
    times(40, fresh);
    expect(planFor(timeout(1))).toBe(kept);
  });

  it.each([
    [32, (planFor, index) => planFor(timeout(index + 1))],
    [10_000, (planFor, index) => planFor(none(), `${index}`)],
  ])('is one of at most %i', (bound, make) => {
    const planFor = plans();
    const [first] = times(bound, (index) => make(planFor, index));
    planFor(retry(1), '1');
    expect(make(planFor, 0)).toBe(first);
    make(planFor, bound);
    expect(make(planFor, 0)).not.toBe(first);
  });
});

describe('the states of a stack', () => {
  function ids(policy) {
    const opened = [];
    const own = (_, environment) => {
      const states = environment.state({}, (id) => (opened.push(id), { isIdle: () => true }), _.shares);
      return { execute: (next, context) => (states.for(context), next(context)) };
    };
    return harness({ strategies: { own, other: own } })
      .call(policy, ok)
      .then(() => opened.map(({ name, repeat }) => `${name} ${repeat}`));
  }

  it('are numbered only where kind, name and settings are all equal, unless they are meant to be shared', async () => {
    const [own, other] = [{ kind: 'own' }, { kind: 'other' }];
    expect(await ids(combine(own, other, { ...own, name: 'b' }, own))).toEqual([
      'service 0',
      'service 0',
      'b 0',
      'service 1',
    ]);
    expect(
      await ids(combine({ ...own, shares: 'purse' }, named('x', { ...other, shares: 'purse' }))),
    ).toEqual(['service 0']);
  });

  it('differ by their number of partitions', async () => {
    const { outcome } = harness();
    const limit = (maxPartitions) => rateLimit({ limit: 1, partitioned: true, maxPartitions });
    expect([
      await outcome(limit(1), ok, { partition: 'a' }),
      await outcome(limit(2), ok, { partition: 'a' }),
    ]).toEqual(['ok', 'ok']);
  });

  it('include one budget for a retry and a hedge', async () => {
    const { run, clock, orchestrator } = harness();
    const budget = { ratio: 0, minPerSecond: 0.1 };
    run(combine(retry({ budget }), hedge({ delay: 1, budget })), fail);
    await clock.advance(1000);
    expect(orchestrator.metrics()).toMatchObject({ hedgedAttempts: 1, retryAttempts: 0 });
  });
});

describe('a stack', () => {
  it('ends at 64 policies, and at 32 levels of names', async () => {
    const { outcome, call } = harness();
    const nested = (depth) => (depth === 0 ? none() : combine(nested(depth - 1)));
    expect([await outcome(combine(times(64, () => retry(1))), ok), await outcome(nested(32), ok)]).toEqual([
      'ok',
      'ok',
    ]);
    await expect(call(nested(33), ok)).rejects.toThrow(/^Policies nest more than 32 deep$/);
    const wide = (count) => outcome(combine(times(count, () => none())), ok);
    expect([await wide(2047), await wide(2048)]).toEqual(['ok', 'configuration']);
  });

  it(`takes a call's timeout in the place of its own, which is none inside a coalesce`, () => {
    const { planner } = harness().orchestrator;
    const layers = (policy, overrides) =>
      planner
        .planFor(policy, { name: 'a', overrides })
        .policies.map((policy) => policy.duration ?? policy.kind);
    expect(layers(combine(timeout(1), bulkhead(1), coalesce(), timeout(2)), { timeout: 9 })).toEqual([
      9,
      'bulkhead',
      'coalesce',
      2,
    ]);
    expect(layers(combine(bulkhead(1), circuitBreaker()), { timeout: 9 })).toEqual([
      'bulkhead',
      'circuitBreaker',
      9,
    ]);
    expect(layers(combine(bulkhead(1), coalesce(), timeout(2)), { retry: 2 })).toEqual([
      'bulkhead',
      'coalesce',
      'retry',
      2,
    ]);
  });

  it('keeps the state of the names that are left when it can no longer run', async () => {
    const { run, outcome, orchestrator } = harness({ policies: { outer: bulkhead(1), inner: timeout(5) } });
    const policy = combine(circuitBreaker(), named('outer'), named('inner'));
    run(policy, hang);
    orchestrator.unregister('inner');
    orchestrator.register('inner', timeout(5));
    expect(await outcome(policy, ok)).toBe('bulkhead_full');
  });
});
