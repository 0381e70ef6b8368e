import { policies } from 'holdfast';
import { fail, hang, harness, ok } from '../../../support/harness';

const { bulkhead, circuitBreaker, combine, named, rateLimit } = policies;
const limit = (permits, more = {}) =>
  rateLimit({ limit: permits, period: '1d', algorithm: 'fixedWindow', ...more });

describe('a limit that is used up', () => {
  it.each([
    ['keeps its count under another limit', limit(2), 1],
    ['keeps it beside a newcomer of another kind', combine(bulkhead(1), limit(2)), 1],
    ['keeps it beside a newcomer of another name', combine(limit(3, { name: 'other' }), limit(2)), 1],
    ['starts afresh in another scope', limit(2, { scope: 'process' }), 2],
    ['starts afresh with partitions', limit(2, { partitioned: true }), 2],
  ])('%s', async (_, policy, left) => {
    const { orchestrator, outcome } = harness({ policies: { service: limit(1) } });
    await outcome(named('service'), ok);
    orchestrator.register('service', policy);
    await outcome(named('service'), ok, { partition: 'a', cost: 0 });
    expect(orchestrator.rateLimiter('service').stats.available).toBe(left);
  });

  it('follows its own name, not the inline policy beside it, when one of two names changes', async () => {
    const { orchestrator, outcome } = harness({ policies: { a: limit(10), b: bulkhead(5) } });
    const policy = combine(limit(50), named('a'), named('b'));
    await outcome(policy, ok, { cost: 3 });
    orchestrator.register('a', limit(20));
    expect(orchestrator.rateLimiter('service').stats.available).toBe(17);
    orchestrator.register('a', policies.none());
    expect(orchestrator.rateLimiter('service').stats.available).toBe(47);
  });

  it('stays with an inline policy that came to share it', async () => {
    const { orchestrator, outcome } = harness({ policies: { a: limit(10) } });
    await outcome(limit(20), ok, { cost: 0 });
    await outcome(named('a'), ok, { cost: 3 });
    orchestrator.register('a', limit(20));
    orchestrator.register('a', limit(30));
    expect(orchestrator.rateLimiter('service').stats.available).toBe(17);
  });

  it('takes a new number of partitions', async () => {
    const partitioned = (maxPartitions) => limit(1, { partitioned: true, maxPartitions });
    const { orchestrator, outcome, events } = harness({ policies: { service: partitioned(1) } });
    const overflows = events('overflow');
    await outcome(named('service'), ok, { partition: 'a' });
    orchestrator.register('service', partitioned(2));
    await outcome(named('service'), ok, { partition: 'b' });
    expect(overflows).toEqual([]);
  });
});

describe('of two breakers that end up with the same settings', () => {
  it.each([
    [[fail, hang], 'circuit_open'],
    [[hang, fail], 'circuit_open'],
  ])('the open one outlives one that is merely busy: %#', async ([registered, inline], expected) => {
    const options = (recoveryTimeout) => ({ failureThreshold: 1, recoveryTimeout, partitioned: true });
    const { orchestrator, outcome } = harness({ policies: { a: circuitBreaker(options(100)) } });
    for (const [policy, work] of [
      [named('a'), registered],
      [circuitBreaker(options(200)), inline],
    ]) {
      await outcome(policy, work, { partition: 'x' });
      await outcome(policy, hang, { partition: 'y' });
    }
    orchestrator.register('a', circuitBreaker(options(200)));
    expect(await outcome(named('a'), ok, { partition: 'x' })).toBe(expected);
  });
});
