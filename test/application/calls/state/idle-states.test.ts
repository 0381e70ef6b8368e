// What keeps each kind of state from being evicted, and what a store is told.
import { backoff, ConfigurationError, policies } from 'holdfast';
import { BoundedTable } from '../../../../src/application/calls/state/bounded-table';
import { controlled, fail, hang, harness, ok, repeat, times } from '../../../support/harness';

const {
  adaptiveThrottle,
  bulkhead,
  cache,
  chaos,
  circuitBreaker,
  coalesce,
  named,
  rateLimit,
  reconnect,
  retry,
} = policies;
const lost = () => Promise.reject({ code: 'ECONNRESET' });

function stateTest(options = {}) {
  const test = harness(options);
  const { states } = test.orchestrator.planner.compiler.users;
  return { ...test, states, isIdle: () => [...states.groups()].every((group) => group.isIdle()) };
}

describe('a state', () => {
  it.each([
    ['a throttle that sheds', adaptiveThrottle({ window: 100 }), fail],
    [
      'a budget that has been drawn on',
      retry({ maxAttempts: 2, backoff: backoff.fixed(0), budget: { window: 100, minPerSecond: 10 } }),
      fail,
    ],
    ['a cache with a value', cache(100), ok],
    ['a reconnection under way', reconnect({ connect: hang, connectTimeout: 100, maxAttempts: 1 }), lost],
  ])('is not idle for a while: %s', async (_, policy, work) => {
    const { outcome, clock, isIdle } = stateTest();
    await outcome(policy, work, { key: 'a' });
    expect(isIdle()).toBe(false);
    await clock.advance(100);
    expect(isIdle()).toBe(true);
  });

  it.each(
    [[coalesce()], [reconnect({ connect: ok })]].flatMap(([policy]) => [
      [policy, 'resolve'],
      [policy, 'reject'],
    ]),
  )('of %j is not idle until its work ends by %s', async (policy, end) => {
    const [{ run, clock, isIdle }, work] = [stateTest(), controlled()];
    run(policy, work, { key: 'a' });
    expect(isIdle()).toBe(false);
    work.attempts[0][end]();
    await clock.advance(0);
    expect(isIdle()).toBe(true);
  });

  it.each([rateLimit({ limit: 1, maxWait: 100 }), bulkhead({ maxConcurrent: 1, maxWait: 100 })])(
    'of %j is not idle while a call waits',
    async (policy) => {
      const store = { open: () => ({ acquire: () => ({ admitted: false }), isIdle: () => true }) };
      const { outcome, isIdle } = stateTest({ rateLimiter: store, concurrencyLimiter: store });
      expect([await outcome(policy, ok), isIdle()]).toEqual(['pending', false]);
    },
  );

  it('takes on a new seed, ratio or window', async () => {
    const { orchestrator, outcome, isIdle, clock } = stateTest();
    const course = (seed) => (
      orchestrator.register('service', chaos({ errorRate: 0.5, seed })),
      repeat(9, () => outcome(named('service'), ok))
    );
    const [first, , again] = [await course(1), await course(2), await course(1)];
    expect([again, isIdle()]).toEqual([first, true]);
    orchestrator.register('service', adaptiveThrottle());
    await outcome(named('service'), fail);
    orchestrator.register('service', adaptiveThrottle({ window: 100 }));
    await clock.advance(100);
    expect(isIdle()).toBe(true);
  });
});

describe('a store', () => {
  function storeTest(dispose = () => {}) {
    const [opened, disposed] = [[], []];
    const store = {
      open: (id) => (
        opened.push(id),
        {
          acquire: () => ({ admitted: true, release() {} }),
          get() {},
          set() {},
          record() {},
          isIdle: () => id.partition !== 'busy',
          dispose: () => (disposed.push(id.partition), dispose()),
        }
      ),
      ...Object.fromEntries(
        ['attach', 'isolate', 'reset', 'invalidate', 'clear'].map((method) => [method, jest.fn()]),
      ),
    };
    const ports = { breakerStore: store, rateLimiter: store, concurrencyLimiter: store, cacheStore: store };
    return { ...stateTest(ports), store, opened, disposed };
  }
  const one = { partitioned: true, maxPartitions: 1 };

  it.each([
    rateLimit({ limit: 1, ...one }),
    bulkhead({ maxConcurrent: 1, ...one }),
    cache({ ttl: 1, ...one }),
  ])('is told which states of %j are evicted or dropped, and which one newcomers share', async (policy) => {
    const { orchestrator, outcome, opened, disposed, logger } = storeTest(() => JSON.parse('{'));
    orchestrator.register('service', policy);
    for (const partition of ['idle', 'busy', 'late'])
      await outcome(named('service'), ok, { partition, key: 'a' });
    expect([opened.map(({ overflow }) => overflow), disposed]).toEqual([[false, false, true], ['idle']]);
    orchestrator.unregister('service');
    expect(disposed).toEqual(['idle', 'busy', undefined]);
    expect(logger.warn).toHaveBeenCalledWith(`Disposing of a ${policy.kind} failed`, {
      error: 'SyntaxError',
    });
  });

  it('need not dispose of anything', async () => {
    const { orchestrator, logger } = harness({
      policies: { a: policies.combine(rateLimit(1), bulkhead(1), cache(1), circuitBreaker()) },
    });
    await orchestrator.cache('other').clear();
    expect([orchestrator.unregister('a'), logger.warn.mock.calls]).toEqual([true, []]);
  });

  it.each([
    [[], 1],
    [['cluster'], 1],
    [['process', 'cluster'], 1],
    [['process'], 0],
  ])('hears of an isolation or an invalidation unless all states are local: %j', async (scopes, told) => {
    const { orchestrator, outcome, store, states } = storeTest();
    for (const scope of scopes)
      await outcome(policies.combine(circuitBreaker({ scope }), cache({ ttl: 1, scope })), ok, { key: 'a' });
    for (const group of states.groups())
      for (const state of group.states()) Object.assign(state, { isolate() {}, reset() {}, clear() {} });
    const breaker = orchestrator.circuitBreaker('service');
    await Promise.all([breaker.isolate(), breaker.reset(), orchestrator.cache('service').clear()]);
    expect([store.isolate, store.reset, store.clear].map(({ mock }) => mock.calls.length)).toEqual([
      told,
      told,
      told,
    ]);
  });

  it('hears of the end of an isolation that it was told of, whatever the breaker has turned out to be', async () => {
    const { orchestrator, outcome, store, states } = storeTest();
    const breaker = orchestrator.circuitBreaker('service');
    await breaker.isolate();
    store.open = () => ({
      acquire: () => ({ admitted: false }),
      isolate: () => Promise.reject(new Error()),
      reset() {},
    });
    await outcome(circuitBreaker({ scope: 'process' }), ok);
    await breaker.isolate().catch(() => {});
    await breaker.reset();
    expect([
      states
        .groupsUnder('circuitBreaker', 'service')
        .some(({ request }) => request.settings.scope === 'cluster'),
      store.reset.mock.calls,
    ]).toEqual([false, [['service']]]);
  });

  it('is attached once, and can count, speak, and reset the breakers here without hearing of it', async () => {
    const { store, orchestrator, events, logger } = storeTest();
    const [[host], ...others] = store.attach.mock.calls;
    const outages = events('storeOutage');
    await orchestrator.circuitBreaker('a').isolate();
    host.resetBreakers('a');
    host.count('a', 'storeOutages');
    host.fault('The line', 'cut');
    host.emit({ type: 'storeOutage', name: 'a' });
    expect([others, orchestrator.circuitBreaker('a').state, store.reset.mock.calls]).toEqual([
      [],
      'closed',
      [],
    ]);
    expect([orchestrator.metrics().storeOutages, outages.length, logger.warn.mock.calls[0][0]]).toEqual([
      1,
      1,
      'The line failed',
    ]);
  });

  it(`has its failures named, but for Holdfast's own errors`, async () => {
    const circuit = { acquire: () => ({ admitted: true }), record: () => JSON.parse('{') };
    const open = jest
      .fn(() => circuit)
      .mockImplementationOnce(() => {
        throw new ConfigurationError('wrong');
      });
    const { outcome, logger, orchestrator } = harness({ breakerStore: { open, close: fail } });
    expect(await repeat(2, () => outcome(circuitBreaker(), ok))).toEqual(['configuration', 'ok']);
    expect(logger.warn.mock.calls).toEqual([['The breaker store failed', { error: 'SyntaxError' }]]);
    await expect(orchestrator.close()).rejects.toThrow('A store failed to close');
  });
});

describe('a bounded table', () => {
  function tableOf(count, isIdle) {
    const looked = [];
    const table = new BoundedTable(count, {
      create: (key) => ({ key, isIdle: () => (looked.push(key), isIdle) }),
      overflowed() {},
    });
    times(count, (index) => table.get(`${index}`));
    return { table, looked, keys: () => [...table.values()].map(({ key }) => key) };
  }

  it('looks at each entry once for a newcomer, at most at 64, and goes on from there', () => {
    const [small, large] = [tableOf(2, false), tableOf(100, false)];
    for (const { table } of [small, large, large]) table.get('new');
    expect([small.looked, small.keys(), large.looked.length, large.looked[64]]).toEqual([
      ['0', '1'],
      ['0', '1', undefined],
      128,
      '64',
    ]);
  });

  it('shrinks to a smaller capacity', () => {
    const { table, keys } = tableOf(4, true);
    table.capacity = 2;
    table.get('new');
    expect(keys()).toEqual(['3', 'new']);
  });
});

describe('a handle', () => {
  it('reports the connection that is worst off, and has figures for a name without any', async () => {
    const { orchestrator, outcome } = harness();
    expect([orchestrator.connection('service').state, orchestrator.rateLimiter('service').stats]).toEqual([
      'connected',
      { available: Infinity, queued: 0 },
    ]);
    for (const [partition, work] of [
      ['a', ok],
      ['b', lost],
      ['c', ok],
    ])
      await outcome(reconnect({ connect: hang, partitioned: true }), work, { partition });
    expect(orchestrator.connection('service').state).toBe('reconnecting');
  });
});
