import { backoff, CancelledError, integrationOf, policies } from 'holdfast';
import { hostOf } from '../../../../src/application/calls/contract/integration';
import { fail, hang, harness, ok, repeat, track } from '../../../support/harness';

const { bulkhead, cache, combine, fallback, hedge, named, rateLimit, retry, timeout } = policies;
const atOnce = retry({ maxAttempts: 2, backoff: backoff.fixed(0) });

describe('integrationOf', () => {
  it('starts a call that can be cancelled, which aborts its work and counts against nothing', async () => {
    const { orchestrator } = harness();
    let signal;
    const call = integrationOf(orchestrator).start(
      policies.circuitBreaker(1),
      (context) => ((signal = context.signal), hang()),
      { name: 'a' },
    );
    call.cancel();
    await expect(call.result).rejects.toBeInstanceOf(CancelledError);
    expect([signal.aborted, orchestrator.circuitBreaker('a').state]).toEqual([true, 'closed']);
  });

  it(`tells a listener of its own call's events alone, and survives that listener`, async () => {
    const { orchestrator, logger } = harness();
    const policy = combine(fallback({ value: 0 }), atOnce, rateLimit(9));
    const onEvent = jest.fn(() => JSON.parse('{'));
    const { start } = integrationOf(orchestrator);
    expect(
      await Promise.all([
        start(policy, fail, { name: 'a', onEvent }).result,
        start(policy, fail, { name: 'a' }).result,
      ]),
    ).toEqual([0, 0]);
    expect(onEvent.mock.calls.map(([{ type }]) => type)).toEqual(['retry', 'fallback']);
    expect(logger.warn).toHaveBeenCalledWith('A listener failed', expect.anything());
  });

  it('shows a policy as it would run now, or says why it cannot', () => {
    const { orchestrator } = harness({ policies: { jobs: combine(retry(2), timeout(5)) } });
    const { inspect } = integrationOf(orchestrator);
    expect(inspect(combine(bulkhead(1), named('jobs')), 'a')).toEqual([bulkhead(1), retry(2), timeout(5)]);
    expect(() => inspect(named('job'))).toThrow('Did you mean "jobs"?');
  });

  it('rejects, and does not throw, for a wrong option', async () => {
    await expect(
      integrationOf(harness().orchestrator).start(atOnce, ok, { priority: -1 }).result,
    ).rejects.toThrow('options.priority');
  });

  it('keeps a cancellation for a call that a wrapper begins late', async () => {
    const { orchestrator } = harness();
    const late = {
      deadline: (length) => orchestrator.deadline(length),
      executeWithPolicy: async (...given) => (await 0, orchestrator.executeWithPolicy(...given)),
    };
    const work = jest.fn();
    const call = integrationOf(late).start(atOnce, work);
    call.cancel('left');
    await expect(call.result).rejects.toBe('left');
    expect(work).not.toHaveBeenCalled();
  });

  it.each([undefined, {}, { deadline: () => ({}) }, { deadline: () => JSON.parse('{') }])(
    'refuses %j by name',
    (mock) => {
      expect(() => integrationOf(mock)).toThrow(
        'must be an orchestrator that Holdfast made, or one that delegates to it',
      );
    },
  );
});

describe(`a call of Holdfast's own integrations`, () => {
  function setupTest() {
    const test = harness();
    const host = hostOf(test.orchestrator, 'orchestrator');
    async function send(policy, work, setup) {
      const outcome = track(host.run(policy, work, { name: 'service', key: 'key' }, setup));
      await test.clock.advance(100);
      return outcome.summary;
    }
    return { ...test, host, send };
  }

  it('runs under its stack as adapted, with a plan for each adapter', async () => {
    const { send } = setupTest();
    const policy = fallback({ value: 0 });
    const own = (stack) => [
      ...stack,
      { policy: { kind: 'own' }, path: [], strategy: { execute: async () => 'own' } },
    ];
    const setups = [{}, { adapt: () => [] }, { adapt: own }];
    expect(await repeat(6, (index) => send(policy, fail, setups[index % 3]))).toEqual([
      0,
      'down',
      'own',
      0,
      'down',
      'own',
    ]);
  });

  it.each([[atOnce], [hedge(10)]])('is repeated by %j unless it says no', async (policy) => {
    const runsWith = async (repeatable) => {
      const work = jest.fn(fail);
      await setupTest().send(policy, work, { factsOf: () => ({ repeatable }) });
      return work.mock.calls.length;
    };
    expect(await Promise.all([false, true, undefined].map(runsWith))).toEqual([1, 2, 2]);
  });

  it('can keep a value out of a cache', async () => {
    const { send, orchestrator } = setupTest();
    const sizeAfter = (setup) =>
      send(cache('1m'), ok, setup).then(() => orchestrator.cache('service').stats.size);
    expect([await sizeAfter({ factsOf: () => ({ keepable: false }) }), await sizeAfter({})]).toEqual([0, 1]);
  });

  it('hears of the rate limits that are enforced', async () => {
    const onEvent = jest.fn();
    await setupTest().send(combine(rateLimit({ limit: 1, mode: 'observe' }), rateLimit(2)), ok, { onEvent });
    expect(onEvent.mock.calls).toMatchObject([[{ type: 'rateLimitCheck', settings: { limit: 2 } }]]);
  });

  it('runs inside an interceptor, which can hear its events', async () => {
    const { send, host } = setupTest();
    const onEvent = jest.fn();
    host.intercept((call, run) => ((call.onEvent = onEvent), run().then((value) => `traced ${value}`)));
    expect([await send(fallback({ value: 0 }), fail, {}), onEvent.mock.calls]).toMatchObject([
      'traced 0',
      [[{ type: 'fallback' }]],
    ]);
  });
});
