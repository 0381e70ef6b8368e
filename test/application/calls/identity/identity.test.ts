import fc from 'fast-check';
import { integrationOf, policies, resilient, useOrchestrator } from 'holdfast';
import { describePolicy, loadConfig, parsePolicy } from 'holdfast/config';
import { resilientFetch } from 'holdfast/http';
import { fail, harness, ok, repeat } from '../../../support/harness';
import { lifecycleHarness, settable } from '../../../support/lifecycle';
import { scratchFolders } from '../../../support/scratch';

const { cache, circuitBreaker, combine, fallback, named, none, rateLimit, retry, shared, timeout } = policies;
const scratch = scratchFolders();
const once = rateLimit({ limit: 1, period: '1h', partitioned: false });
const codeOf = (promise) =>
  promise.then(
    () => 'ran',
    (error) => error.code ?? error.message,
  );
const operate = (orchestrator, operationId, policy, execute = ok, options = {}) =>
  codeOf(orchestrator.executeOperation({ operationId, resiliencePolicy: () => policy, execute }, options));

function decorated(orchestrator, policy, body, options = undefined) {
  class Client {
    async get() {
      return body();
    }
  }
  const descriptor = Object.getOwnPropertyDescriptor(Client.prototype, 'get');
  Object.defineProperty(
    Client.prototype,
    'get',
    resilient(policy, options)(Client.prototype, 'get', descriptor),
  );
  useOrchestrator(Client, orchestrator);
  return new Client();
}

describe('over spellings, wrappers and ways of calling', () => {
  const spelling = fc.constantFrom('user-service', 'userService', 'USER_SERVICE', 'user.service');
  const wrapper = fc.constantFrom(
    (policy) => combine(policy),
    (policy) => combine(timeout('1s'), policy),
    (policy) => combine(policy, none()),
    (policy) => combine(fallback({ handler: (error) => Promise.reject(error) }), policy),
  );
  const WAYS = {
    call: (orchestrator, _policy, name) => codeOf(orchestrator.call(name, ok)),
    policy: (orchestrator, policy) => codeOf(orchestrator.executeWithPolicy(policy, ok)),
    option: (orchestrator, policy, name) => codeOf(orchestrator.executeWithPolicy(policy, ok, { name })),
    operation: (orchestrator, policy, name) => operate(orchestrator, name, policy),
    decorator: (orchestrator, policy) => codeOf(decorated(orchestrator, policy, ok).get()),
    integration: (orchestrator, policy) => codeOf(integrationOf(orchestrator).start(policy, ok).result),
    fetch: (orchestrator, policy) =>
      codeOf(resilientFetch(orchestrator, { policy, fetch: async () => new Response() })('http://a.test')),
  };
  const call = fc.record({
    way: fc.constantFrom(...Object.keys(WAYS)),
    reference: spelling,
    name: spelling,
    wrappers: fc.array(wrapper, { maxLength: 2 }),
  });
  const policyOf = ({ reference, wrappers }) =>
    wrappers.reduce((policy, wrap) => wrap(policy), named(reference));
  const make = (orchestrator, each) => WAYS[each.way](orchestrator, policyOf(each), each.name);
  const check = (...given) => fc.assert(fc.asyncProperty(...given), { seed: 1, numRuns: 200 });

  it('one name has one limit, one handle and one set of counts, also through a name that refers to another', () =>
    check(
      fc.array(call, { minLength: 2, maxLength: 5 }),
      spelling,
      fc.boolean(),
      async (calls, asked, isIndirect) => {
        const { orchestrator } = harness({
          policies: { base: once, 'user-service': isIndirect ? named('base') : once },
        });
        expect(await repeat(calls.length, (index) => make(orchestrator, calls[index]))).toEqual(
          calls.map((_, index) => (index === 0 ? 'ran' : 'rate_limited')),
        );
        expect(orchestrator.rateLimiter(asked).stats.available).toBe(0);
        expect(orchestrator.metrics().byName).toEqual({
          'user-service': expect.objectContaining({ totalOperations: calls.length }),
        });
      },
    ));

  it('an isolation stops every call, begun before or after it, and a reset lets each through', () =>
    check(call, spelling, spelling, fc.boolean(), async (each, isolated, reset, wasUsed) => {
      const { orchestrator } = harness({ policies: { 'user-service': circuitBreaker() } });
      const both = () =>
        Promise.all([make(orchestrator, each), operate(orchestrator, 'UseCase', policyOf(each))]);
      if (wasUsed) await both();
      await orchestrator.circuitBreaker(isolated).isolate();
      expect(await both()).toEqual(['circuit_open', 'circuit_open']);
      await orchestrator.circuitBreaker(reset).reset();
      expect(await both()).toEqual(['ran', 'ran']);
    }));
});

describe('a spelling', () => {
  it('that only a variable gave renames nothing in the code', async () => {
    const { orchestrator } = harness(
      loadConfig({ env: { RESILIENCE_POLICY_USER_SERVICE: 'rateLimit(1, period=1h)' } }),
    );
    expect(
      await repeat(2, (index) => codeOf(orchestrator.call(['user-service', 'userService'][index], ok))),
    ).toEqual(['ran', 'rate_limited']);
    expect(Object.keys(orchestrator.metrics().byName)).toEqual(['user-service']);
  });

  it('that is in use lasts, with its state, when the name is registered in another', async () => {
    const { orchestrator } = harness();
    const policy = named('userService', circuitBreaker(1));
    await codeOf(orchestrator.executeWithPolicy(policy, fail));
    orchestrator.register('user-service', circuitBreaker(2));
    expect(await codeOf(orchestrator.call('user-service', ok))).toBe('circuit_open');
  });

  it('keeps names apart that are each registered, or not registered at all', async () => {
    const { orchestrator } = harness({ policies: { 'a-b': once, ab: once } });
    const references = [named('a-b'), named('ab'), named('Tenant', once), named('tenant', once)];
    expect(await repeat(4, (index) => codeOf(orchestrator.executeWithPolicy(references[index], ok)))).toEqual(
      ['ran', 'ran', 'ran', 'ran'],
    );
  });
});

describe('use cases that declare one registered policy', () => {
  const payments = named('payments');
  const both = (orchestrator, policy = payments) =>
    repeat(2, (index) => operate(orchestrator, ['Charge', 'Refund'][index], policy));

  it('keep a state each', async () => {
    expect(await both(harness({ policies: { payments: once } }).orchestrator)).toEqual(['ran', 'ran']);
  });

  it.each([
    ['the registered policy', { payments: shared(once) }, payments],
    ['the use case', { payments: once }, shared(payments)],
    ['the default', {}, named('payments', shared(once))],
    ['the default that was replaced', { payments: once }, named('payments', shared(timeout(1)))],
  ])('share it when %s says so', async (_, registered, policy) => {
    const { orchestrator } = harness({ policies: registered });
    expect(await both(orchestrator, policy)).toEqual(['ran', 'rate_limited']);
    expect(orchestrator.metrics().byName).toMatchObject({
      Refund: { failedOperations: 1 },
      payments: { rateLimitHits: 1 },
    });
  });

  it('share it when a file says so, also after a variable has changed or replaced it', async () => {
    const file = scratch.write(
      'resilience.yaml',
      'policies:\n  payments:\n    shared:\n      - rateLimit: { limit: 9, period: 1h }\n      - timeout: 1s\n',
    );
    for (const env of [
      { RESILIENCE_POLICY_PAYMENTS__RATE_LIMIT: '1' },
      { RESILIENCE_POLICY_PAYMENTS: 'rateLimit(1, period=1h)' },
    ])
      expect(await both(harness(loadConfig({ file, env })).orchestrator)).toEqual(['ran', 'rate_limited']);
    for (const line of ['shared(retry(3), timeout(1s))', 'retry(3), shared(bulkhead(2))'])
      expect(describePolicy(parsePolicy(line))).toBe(line);
  });

  it(`never share a cached value, and are all reached by the name's invalidation`, async () => {
    for (const registered of [cache('1m'), shared(cache('1m'))]) {
      const { orchestrator } = harness({ policies: { payments: registered } });
      const work = jest.fn(ok);
      const ask = () =>
        repeat(2, (index) => operate(orchestrator, `UseCase${index}`, payments, work, { key: 'a' }));
      await ask().then(ask);
      await orchestrator.cache('payments').invalidate('a');
      await ask();
      expect(work).toHaveBeenCalledTimes(4);
    }
  });

  it('built on one template share under their own names', async () => {
    const { orchestrator } = harness({
      policies: { base: once, pay: shared(named('base')), mail: shared(named('base')) },
    });
    expect([await both(orchestrator, named('pay')), await both(orchestrator, named('mail'))]).toEqual([
      ['ran', 'rate_limited'],
      ['ran', 'rate_limited'],
    ]);
  });

  it('share it with a fetch, whatever the origin', async () => {
    const { orchestrator } = harness({
      policies: { payments: shared(rateLimit({ limit: 1, period: '1h' })) },
    });
    await resilientFetch(orchestrator, { policy: payments, fetch: async () => new Response() })(
      'http://a.test',
    );
    expect(await operate(orchestrator, 'Charge', payments)).toBe('rate_limited');
  });

  it('can be isolated one at a time, also where they share', async () => {
    const { orchestrator } = harness({ policies: { payments: shared(circuitBreaker()) } });
    await orchestrator.circuitBreaker('Charge').isolate();
    expect([await both(orchestrator), orchestrator.circuitBreaker('payments').state]).toEqual([
      ['circuit_open', 'ran'],
      'closed',
    ]);
  });

  it('whose ids only resemble the name keep their cached values apart', async () => {
    const { call } = harness({ policies: { 'get-user': cache('1h') } });
    expect(
      await repeat(2, (index) =>
        call(named('get-user'), () => index, { name: ['GetUser', 'getUser'][index], key: 'a' }),
      ),
    ).toEqual([0, 1]);
  });

  it('stay isolated when the policy is unregistered, until the reset', async () => {
    const { orchestrator } = harness({ policies: { 'user-service': circuitBreaker() } });
    const policy = named('userService', circuitBreaker());
    await operate(orchestrator, 'Charge', policy);
    await orchestrator.circuitBreaker('userService').isolate();
    orchestrator.unregister('user-service');
    expect(await both(orchestrator, policy)).toEqual(['circuit_open', 'circuit_open']);
    await orchestrator.circuitBreaker('userService').reset();
    expect(await both(orchestrator, policy)).toEqual(['ran', 'ran']);
  });

  it(`stay open until the last isolation that covers them has ended`, async () => {
    const { orchestrator } = harness({ policies: { payments: circuitBreaker() } });
    const [all, one] = ['payments', 'Charge'].map((name) => orchestrator.circuitBreaker(name));
    await Promise.all([all.isolate(), one.isolate()]);
    await both(orchestrator);
    await all.reset();
    expect(await both(orchestrator)).toEqual(['circuit_open', 'ran']);
    await all.isolate();
    await one.reset();
    expect(await both(orchestrator)).toEqual(['circuit_open', 'circuit_open']);
  });

  it(`leave alone a use case's breaker from another policy`, async () => {
    const { orchestrator } = harness({ policies: { payments: circuitBreaker(1), stock: circuitBreaker(1) } });
    await orchestrator.circuitBreaker('payments').isolate();
    expect([
      await operate(orchestrator, 'Charge', payments),
      await operate(orchestrator, 'Charge', named('stock')),
    ]).toEqual(['circuit_open', 'ran']);
  });

  it('are held and reported by the dependency of that name', async () => {
    const { lifecycle, orchestrator, start, clock } = lifecycleHarness({
      failureThreshold: 1,
      successThreshold: 1,
      healthCheckInterval: 100,
    });
    const healthCheck = settable(fail);
    lifecycle.register({ name: 'payments', healthCheck, holdBreaker: true, policy: circuitBreaker(1) });
    await start();
    expect(await both(orchestrator)).toEqual(['circuit_open', 'circuit_open']);
    healthCheck.answer = ok;
    await clock.advance(100);
    expect(await operate(orchestrator, 'Charge', payments, fail)).toBe('down');
    expect(lifecycle.health().dependencies.payments).toMatchObject({
      status: 'degraded',
      breaker: { state: 'open' },
    });
    void lifecycle.shutdown();
  });
});

it('isolate() says that it stops nothing where the registered policy has no breaker', async () => {
  const { orchestrator, logger } = harness({ policies: { search: retry(2) } });
  const breaker = orchestrator.circuitBreaker('search');
  await breaker.isolate();
  expect(logger.warn).toHaveBeenCalledWith(
    'isolate() stops no call, since the policy has no circuitBreaker',
    { name: 'search' },
  );
  expect([breaker.state, await codeOf(orchestrator.call('search', ok))]).toEqual(['closed', 'ran']);
  orchestrator.register('search', circuitBreaker());
  expect(await codeOf(orchestrator.call('search', ok))).toBe('circuit_open');
});

it(`a method's own limit stays its own beside a registered policy`, async () => {
  const { orchestrator } = harness({ policies: { payments: none() } });
  const clients = [0, 1].map(() => decorated(orchestrator, combine(once, named('payments')), ok));
  expect(await repeat(3, (index) => codeOf(clients[index % 2].get()))).toEqual([
    'ran',
    'ran',
    'rate_limited',
  ]);
});

it('classes of one name are numbered alike in replicas that call them in another order', async () => {
  async function namesAfter(order) {
    const { orchestrator, events } = harness();
    const seen = events('success');
    const clients = [0, 1, 2].map(() => decorated(orchestrator, none(), ok));
    for (const index of order) await clients[index].get();
    return Object.fromEntries(order.map((index, place) => [index, seen[place].name]));
  }
  const expected = { 0: 'Client.get', 1: 'Client.get#2', 2: 'Client.get#3' };
  expect([await namesAfter([0, 1, 2]), await namesAfter([2, 0, 1])]).toEqual([expected, expected]);
});

it('a name with state of its own is not taken for a registered one that it resembles', async () => {
  const { orchestrator } = harness({ policies: { 'client-get': circuitBreaker() } });
  const client = decorated(orchestrator, circuitBreaker(), ok);
  await client.get();
  await orchestrator.circuitBreaker('Client.get').isolate();
  expect([await codeOf(client.get()), await codeOf(orchestrator.call('client-get', ok))]).toEqual([
    'circuit_open',
    'ran',
  ]);
});

it(`a method's own name reaches the cache that it uses through a registered policy`, async () => {
  const { orchestrator } = harness({ policies: { users: cache('1h') } });
  let version = 0;
  const client = decorated(orchestrator, combine(fallback({ value: -1 }), named('users')), () => ++version, {
    key: 'a',
  });
  await client.get();
  await orchestrator.cache('Client.get').invalidate('a');
  expect(await client.get()).toBe(2);
});
