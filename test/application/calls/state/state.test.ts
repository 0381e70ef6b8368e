import { policies } from 'holdfast';
import { controlled, fail, hang, harness, ok, repeat, summaries, times } from '../../../support/harness';

const { bulkhead, circuitBreaker, combine, named, none, rateLimit, retry } = policies;

describe('state belongs to a name', () => {
  it('so a policy built anew on each call still trips', async () => {
    const { outcome } = harness();
    const fresh = () => combine(circuitBreaker({ failureThreshold: 2 }));
    expect(await repeat(3, () => outcome(fresh(), fail))).toEqual(['down', 'down', 'circuit_open']);
  });

  it('so equal policies under two names share nothing', async () => {
    const { outcome } = harness();
    await outcome(circuitBreaker(1), fail, { name: 'a' });
    expect(await outcome(circuitBreaker(1), ok, { name: 'b' })).toBe('ok');
  });

  it(`which is the policy's own before the call's`, async () => {
    const { outcome, orchestrator } = harness();
    const shared = circuitBreaker({ name: 'db', failureThreshold: 1 });
    await outcome(shared, fail, { name: 'read' });
    expect(await outcome(shared, ok, { name: undefined })).toBe('circuit_open');
    expect(orchestrator.metrics().byName).toMatchObject({
      db: { circuitBreakerTrips: 1 },
      read: { totalOperations: 1 },
    });
  });

  it(`which is the call's before the registered one`, async () => {
    const { outcome } = harness({ policies: { api: circuitBreaker(1) } });
    const inStack = combine(retry(1), named('api'));
    await outcome(named('api'), fail, { name: 'github' });
    expect(await outcome(inStack, fail, { name: undefined })).toBe('down');
    expect(await outcome(named('api'), ok, { name: undefined })).toBe('circuit_open');
  });

  it.each([circuitBreaker(), rateLimit(1), bulkhead(1)])(
    'so a $kind with none is refused',
    async (policy) => {
      const work = jest.fn();
      await expect(harness().orchestrator.executeWithPolicy(combine(retry(), policy), work)).rejects.toThrow(
        `A ${policy.kind} keeps its state under a name, and this call has none. Pass { name:`,
      );
      expect(work).not.toHaveBeenCalled();
    },
  );

  it('and to its settings, however they are spelt', async () => {
    const { outcome, clock, orchestrator } = harness();
    const daily = rateLimit({ limit: 3, period: '1d' });
    const spellings = [rateLimit(2), rateLimit({ burst: 2, limit: 2 }), { kind: 'rateLimit', limit: 2 }];
    const burst = () => repeat(3, (index) => outcome(combine(spellings[index], daily), ok));
    expect(await burst()).toEqual(['ok', 'ok', 'rate_limited']);
    await clock.advance('1s');
    expect(await burst()).toEqual(['ok', 'rate_limited', 'rate_limited']);
    await clock.advance('1s');
    expect(orchestrator.rateLimiter('service').stats.available).toBe(0);
  });

  it('but not to its functions: fresh closures share it, and each call runs its own', async () => {
    const { run, clock, orchestrator } = harness();
    const asked = [];
    const work = controlled();
    times(2, (id) =>
      run(circuitBreaker({ failureThreshold: 2, handleError: () => asked.push(id) > 0 }), work),
    );
    work.attempts.forEach(({ reject }) => reject(new Error()));
    await clock.advance(0);
    expect([asked, orchestrator.circuitBreaker('service').state]).toEqual([[0, 1], 'open']);
  });

  it('yet two equal policies in one stack do not block each other', async () => {
    const { outcome, clock } = harness();
    const doubled = combine(circuitBreaker(2), bulkhead(1), retry(1), circuitBreaker(2), bulkhead(1));
    expect(await repeat(3, () => outcome(doubled, fail))).toEqual(['down', 'down', 'circuit_open']);
    await clock.advance('30s');
    expect(await outcome(doubled, ok)).toBe('ok');
  });

  it('and outlives its plan', async () => {
    const { outcome } = harness();
    await outcome(circuitBreaker(1), fail);
    await repeat(40, (index) => outcome(retry(index + 1), ok));
    expect(await outcome(circuitBreaker(1), ok)).toBe('circuit_open');
  });

  it('whose handle covers every state, and reports the worst', async () => {
    const { outcome, orchestrator } = harness();
    const handle = orchestrator.circuitBreaker('service');
    expect(handle.state).toBe('closed');
    await repeat(3, (index) => outcome(circuitBreaker([5, 1, 6][index]), fail));
    expect(handle.state).toBe('open');
    await handle.reset();
    expect(await outcome(circuitBreaker(1), ok)).toBe('ok');
  });
});

describe('partitions', () => {
  const perTenant = rateLimit({ limit: 1, partitioned: true, maxPartitions: 2 });

  it('each have a state of their own, and a call must name one', async () => {
    const { outcome, call } = harness();
    const results = await repeat(3, (index) => outcome(perTenant, ok, { partition: 'aab'[index] }));
    expect(results).toEqual(['ok', 'rate_limited', 'ok']);
    await expect(call(perTenant, ok)).rejects.toThrow('is partitioned, so each call needs options.partition');
  });

  it('mean nothing to a policy that is not partitioned', async () => {
    const { outcome } = harness();
    expect(await repeat(2, (id) => outcome(rateLimit(1), ok, { partition: `${id}` }))).toEqual([
      'ok',
      'rate_limited',
    ]);
  });

  it('in a flood share one overflow state, and free nobody from a limit', async () => {
    const { outcome, events } = harness();
    const overflows = events('overflow');
    const results = await repeat(5, (index) => outcome(perTenant, ok, { partition: 'abcda'[index] }));
    expect(results).toEqual(['ok', 'ok', 'ok', 'rate_limited', 'rate_limited']);
    expect(overflows).toEqual(times(2, () => ({ type: 'overflow', name: 'service', of: 'partitions' })));
  });

  it.each(['tokenBucket', 'fixedWindow', 'slidingLog', 'slidingCounter'])(
    'of a %s make room once they are as good as new',
    async (algorithm) => {
      const { outcome, events, clock } = harness();
      const overflows = events('overflow');
      await repeat(20, async (id) => {
        expect(await outcome({ ...perTenant, algorithm }, ok, { partition: `${id}` })).toBe('ok');
        await clock.advance('1s');
      });
      expect(overflows).toEqual([]);
    },
  );

  it.each([
    ['a breaker that has seen a failure', circuitBreaker(), fail],
    ['a breaker with a failure in its window', circuitBreaker({ failureRate: 1 }), fail],
    ['a breaker with a call in flight', circuitBreaker(), hang],
    ['a bulkhead with a call in flight', bulkhead(5), hang],
  ])('are not evicted from %s', async (_, policy, work) => {
    const { outcome, events } = harness();
    const overflows = events('overflow');
    const single = { ...policy, partitioned: true, maxPartitions: 1 };
    await outcome(single, ok, { partition: 'spotless' });
    await outcome(single, work, { partition: 'a' });
    expect(overflows).toHaveLength(0);
    await outcome(single, ok, { partition: 'b' });
    expect(overflows).toHaveLength(1);
  });

  it.each([1, 5])(
    'of a breaker of %i make room an hour after it could last matter',
    async (failureThreshold) => {
      const { outcome, events, clock } = harness();
      const overflows = events('overflow');
      const single = circuitBreaker({ failureThreshold, partitioned: true, maxPartitions: 1 });
      await outcome(single, fail, { partition: 'gone' });
      await clock.advance('59m');
      await outcome(single, ok, { partition: 'early' });
      await clock.advance('2m');
      await outcome(single, ok, { partition: 'late' });
      expect(overflows).toHaveLength(1);
    },
  );
});

describe('bounds', () => {
  it('keep limits in force through a flood of names, whose metrics fold into one entry', async () => {
    const { call, outcome, orchestrator, events } = harness();
    const overflows = events('overflow');
    await Promise.allSettled(times(10_050, (id) => call(rateLimit(1), ok, { name: `${id}` })));
    expect(await outcome(rateLimit(1), ok, { name: '0' })).toBe('rate_limited');
    expect(overflows).toHaveLength(50);
    const { byName, ...totals } = orchestrator.metrics();
    expect(Object.keys(byName)).toHaveLength(10_001);
    expect(byName['(other)']).toMatchObject({ totalOperations: 50, rateLimitHits: 49 });
    expect(totals).toMatchObject({ totalOperations: 10_051, successfulOperations: 10_001 });
  });

  it('let a name come back after it was evicted', async () => {
    const { call, outcome, orchestrator } = harness();
    await Promise.all(times(10_000, (id) => call(bulkhead(1), ok, { name: `${id}` })));
    await call({ ...bulkhead(1), name: 'newcomer' }, ok, { name: '1' });
    await outcome(bulkhead(1), hang, { name: '0' });
    expect(orchestrator.bulkhead('0').stats.running).toBe(1);
  });

  it('hold for the settings under one name', async () => {
    const { call, outcome, events, clock } = harness();
    const overflows = events('overflow');
    const variant = (id) => rateLimit({ limit: 1, period: 1000 + id });
    await Promise.all(times(257, (id) => call(variant(id), ok)));
    expect(await outcome(variant(300), ok)).toBe('rate_limited');
    expect(overflows.map(({ of }) => of)).toEqual(['settings', 'settings']);
    await clock.advance('2s');
    expect([await outcome(variant(301), ok), overflows.length]).toEqual(['ok', 2]);
  });
});

describe('registering new settings', () => {
  function registered(policy) {
    const test = harness({ policies: { service: policy } });
    const change = (next) => test.orchestrator.register('service', next);
    return { ...test, change, service: named('service') };
  }

  it('keeps an open breaker open, for the new recovery time', async () => {
    const { outcome, change, service, clock } = registered(circuitBreaker(1, '1m'));
    await outcome(service, fail);
    change(combine(retry(1), circuitBreaker(9, '10s')));
    await clock.advance(9999);
    expect(await outcome(service, ok)).toBe('circuit_open');
    await clock.advance(1);
    expect(await outcome(service, ok)).toBe('ok');
  });

  it(`carries state from an operation's default, and back to it`, async () => {
    const { outcome, orchestrator } = harness();
    const policy = named('configured', circuitBreaker(1));
    await outcome(policy, fail);
    orchestrator.register('configured', circuitBreaker(2));
    expect(await outcome(policy, ok)).toBe('circuit_open');
    orchestrator.unregister('configured');
    expect(await outcome(policy, ok)).toBe('circuit_open');
  });

  it('keeps the open one when two defaults give way to one policy', async () => {
    const { outcome, orchestrator } = harness();
    await outcome(named('configured', circuitBreaker(1)), fail);
    await outcome(named('configured', circuitBreaker(2)), fail);
    orchestrator.register('configured', circuitBreaker(3));
    expect(await outcome(named('configured'), ok)).toBe('circuit_open');
  });

  it('carries state back to a default that has the registered name for its own', async () => {
    const { outcome, orchestrator } = harness();
    await outcome(named('service', circuitBreaker(1)), fail);
    orchestrator.register('service', circuitBreaker(3));
    orchestrator.unregister('service');
    expect(await outcome(named('service', circuitBreaker(1)), ok)).toBe('circuit_open');
  });

  it('leaves a shared state with the policy that did not change, and moves it when both do', async () => {
    const db = (failureThreshold) => circuitBreaker({ name: 'db', failureThreshold });
    const { outcome, orchestrator } = harness({ policies: { a: db(1), b: db(1), c: db(1) } });
    await outcome(named('a'), fail);
    orchestrator.register('a', db(3));
    expect(await outcome(named('b'), ok)).toBe('circuit_open');
    orchestrator.register({ b: db(4), c: db(4) });
    expect([await outcome(named('b'), ok), await outcome(named('c'), ok)]).toEqual([
      'circuit_open',
      'circuit_open',
    ]);
  });

  it.each([
    [combine(circuitBreaker(1), retry(1)), {}],
    [circuitBreaker(50), { b: circuitBreaker(2) }],
  ])('keeps the breaker of one name open when the name beside it loses its own (%#)', async (a, changes) => {
    const { outcome, orchestrator } = harness({ policies: { a, b: circuitBreaker(1) } });
    const both = combine(named('a'), named('b'));
    await outcome(both, fail);
    orchestrator.register({ a: none(), ...changes });
    expect(await outcome(both, ok)).toBe('circuit_open');
  });

  it('does not give the new limit to both of two states that merge', async () => {
    const { run, clock, orchestrator } = harness();
    const work = jest.fn(hang);
    const sized = (maxConcurrent) => bulkhead({ maxConcurrent, maxQueue: 9 });
    for (const size of [1, 2]) times(6, () => run(named('pool', sized(size)), work));
    orchestrator.register('pool', sized(4));
    await clock.advance(0);
    expect(work).toHaveBeenCalledTimes(4 + 2);
  });

  it('goes through although one state cannot take its new settings', async () => {
    const rateLimiter = {
      open: () => ({ acquire: () => ({ admitted: true }), reconfigure: () => JSON.parse('') }),
    };
    const stack = (size) => combine(rateLimit(size), circuitBreaker(size));
    const { outcome, orchestrator, logger } = harness({ rateLimiter, policies: { service: stack(1) } });
    await outcome(named('service'), fail);
    orchestrator.register('service', stack(2));
    expect(await outcome(named('service'), ok)).toBe('circuit_open');
    expect(logger.warn).toHaveBeenCalledWith('Reconfiguring a rateLimit failed', { error: 'SyntaxError' });
  });

  it('lets two policies swap their settings', async () => {
    const db = (failureThreshold) => circuitBreaker({ name: 'db', failureThreshold });
    const { outcome, orchestrator } = harness({ policies: { a: db(1), b: db(2) } });
    await outcome(named('a'), fail);
    orchestrator.register({ a: db(2), b: db(1) });
    expect([await outcome(named('a'), ok), await outcome(named('b'), ok)]).toEqual(['circuit_open', 'ok']);
  });

  it('reaches a call that is still on its way to the policy that changed', async () => {
    const stack = (slots) => combine(rateLimit({ limit: 1, maxWait: '1m' }), bulkhead(slots));
    const { run, outcome, change, service, clock, orchestrator } = registered(stack(3));
    await outcome(service, ok);
    orchestrator.register('other', none());
    const calls = times(3, () => run(service, hang));
    change(stack(2));
    await clock.advance('5s');
    expect(summaries(calls)).toEqual(['pending', 'pending', 'bulkhead_full']);
  });

  it('keeps the newest outcomes of a window that shrinks, and none of one that changes type', async () => {
    const windowOf = (window) => circuitBreaker({ failureRate: 1, window });
    const { outcome, change, service, orchestrator } = registered(windowOf({ calls: 4 }));
    for (const work of [fail, ok, ok, ok, ok, fail]) await outcome(service, work);
    change(windowOf({ calls: 2 }));
    expect(orchestrator.circuitBreaker('service').stats).toMatchObject({ calls: 2, failureRate: 0.5 });
    change(windowOf({ duration: '1m' }));
    expect(orchestrator.circuitBreaker('service').stats.calls).toBe(0);
    await outcome(service, fail);
    change(windowOf({ duration: '2m' }));
    expect(orchestrator.circuitBreaker('service').stats.calls).toBe(1);
  });

  it('keeps queued calls queued, and starts them as room appears', async () => {
    const sized = (maxConcurrent, maxQueue) => bulkhead({ maxConcurrent, maxQueue });
    const { run, change, service, clock, orchestrator } = registered(sized(1, 5));
    const work = controlled();
    const calls = times(4, () => run(service, work));
    change(sized(2, 0));
    expect(orchestrator.bulkhead('service').stats).toEqual({ limit: 2, running: 2, queued: 2, available: 0 });
    change(sized(1, 0));
    await repeat(4, async (index) => {
      await clock.advance(0);
      expect(work.attempts).toHaveLength(Math.max(2, index + 1));
      work.attempts[index].resolve(index);
    });
    await clock.advance(0);
    expect(summaries(calls)).toEqual([0, 1, 2, 3]);
  });

  it('refills at the new rate, and refuses a waiter that can no longer fit', async () => {
    const { run, change, service, clock } = registered(rateLimit({ limit: 4, maxWait: '1m' }));
    const calls = [4, 3, 1, 1].map((cost) => run(service, () => clock.now(), { cost }));
    change(rateLimit({ limit: 10, burst: 2, maxWait: '1m' }));
    await clock.advance('1s');
    expect(summaries(calls)).toEqual([0, 'rate_limited', 100, 200]);
  });

  it.each(['tokenBucket', 'fixedWindow', 'slidingLog', 'slidingCounter'])(
    'keeps what a %s has used, unless the algorithm changes',
    async (algorithm) => {
      const { outcome, change, service, orchestrator } = registered(rateLimit({ limit: 5, algorithm }));
      const handle = orchestrator.rateLimiter('service');
      expect(handle.stats.available).toBe(5);
      await outcome(service, ok, { cost: 4 });
      change(rateLimit({ limit: 6, algorithm }));
      expect(handle.stats.available).toBe(2);
      change(rateLimit({ limit: 6, algorithm: algorithm === 'slidingLog' ? 'fixedWindow' : 'slidingLog' }));
      expect(handle.stats.available).toBe(6);
    },
  );

  it('leaves an unchanged limit its count when the one beside it goes', async () => {
    const daily = rateLimit({ limit: 100, period: '1d' });
    const { outcome, change, service, clock, orchestrator } = registered(combine(rateLimit(10), daily));
    await repeat(2, () => outcome(service, ok, { cost: 10 }).then(() => clock.advance('1s')));
    change(daily);
    expect(orchestrator.rateLimiter('service').stats.available).toBe(80);
  });

  it('changes every partition in place', async () => {
    const { outcome, change, service } = registered(
      circuitBreaker({ failureThreshold: 1, partitioned: true }),
    );
    await outcome(service, fail, { partition: 'a' });
    change(circuitBreaker({ failureThreshold: 3, partitioned: true, maxPartitions: 5 }));
    expect(await outcome(service, ok, { partition: 'a' })).toBe('circuit_open');
    expect(await repeat(2, () => outcome(service, fail, { partition: 'b' }))).toEqual(['down', 'down']);
  });

  it('forgets a policy that is dropped, while its queued calls still finish', async () => {
    const queue = bulkhead({ maxConcurrent: 1, maxQueue: 1 });
    const { run, change, service, clock, orchestrator } = registered(queue);
    const calls = times(2, () => run(service, () => clock.sleep(10).then(ok)));
    change(none());
    expect(orchestrator.bulkhead('service').stats.running).toBe(0);
    await clock.advance(20);
    expect(summaries(calls)).toEqual(['ok', 'ok']);
  });

  it('leaves state to an inline policy that shares it when the name is unregistered', async () => {
    const { outcome, orchestrator } = registered(circuitBreaker(1));
    await outcome(circuitBreaker(1), fail);
    orchestrator.unregister('service');
    expect(await outcome(circuitBreaker(1), ok)).toBe('circuit_open');
  });
});
