import { backoff, policies } from 'holdfast';
import { backstageOf } from '../../../../src/application/calls/contract/integration';
import { Call } from '../../../../src/application/calls/execution/call';
import { fail, hang, harness, ok, repeat, track } from '../../../support/harness';

const { bulkhead, cache, coalesce, combine, fallback, hedge, rateLimit, retry, timeout } = policies;
const atOnce = retry({ maxAttempts: 2, backoff: backoff.fixed(0) });

/** `send` makes a call as an integration does. */
function traitsTest() {
  const test = harness();
  const backstage = backstageOf(test.orchestrator, 'orchestrator');
  async function send(policy, work, traits, fields = {}) {
    const outcome = track(
      backstage.run(
        Object.assign(new Call(backstage.reporter, 'service', work), { traits, key: 'key', ...fields }),
        policy,
      ),
    );
    await test.clock.advance(100);
    return outcome.summary;
  }
  return { ...test, backstage, send };
}

describe(`an integration's call`, () => {
  it('to a host is held back before each attempt, outside its timeout and inside its cache', async () => {
    const { send, clock } = traitsTest();
    const holdBack = jest.fn(() => clock.sleep(20));
    const policy = combine(cache('1m'), atOnce, timeout(10));
    const work = jest.fn(ok).mockImplementationOnce(fail);
    expect(
      await repeat(2, () => send(policy, work, { toHosts: true, holdBack }, { partition: 'a' })),
    ).toEqual(['ok', 'ok']);
    expect(
      await send(
        combine(fallback({ value: 0 }), timeout(10)),
        ok,
        { toHosts: true, holdBack },
        { deadline: undefined },
      ),
    ).toBe('ok');
    await send(timeout(10), ok, { holdBack });
    expect([holdBack.mock.calls.length, await send(timeout(10), ok, { toHosts: true })]).toEqual([3, 'ok']);
  });

  it('to a host has the limits of that host, but one cache and one coalesce for all', async () => {
    const { send } = traitsTest();
    const policy = combine(cache('1m'), coalesce(), bulkhead(1));
    const outcomes = await repeat(3, (index) =>
      send(policy, hang, { toHosts: true }, { partition: 'aba'[index], key: `${index}` }),
    );
    expect(outcomes).toEqual(['pending', 'pending', 'bulkhead_full']);
    expect(await send(combine(cache('1m'), coalesce()), ok, { toHosts: true })).toBe('ok');
  });

  it.each([[atOnce], [hedge(10)]])('is repeated by %j unless it says no', async (policy) => {
    const work = jest.fn(fail);
    const runsWith = (traits) =>
      traitsTest()
        .send(policy, work.mockClear(), traits)
        .then(() => work.mock.calls.length);
    expect([
      await runsWith({ factsOf: () => ({ repeatable: false }) }),
      await runsWith({ factsOf: () => ({ repeatable: true }) }),
      await runsWith({}),
    ]).toEqual([1, 2, 2]);
  });

  it('can refuse a fallback, and keep a value out of a cache', async () => {
    const { send, orchestrator } = traitsTest();
    expect(await send(fallback({ value: 0 }), fail, { refusesFallback: true })).toBe('down');
    const sizeAfter = (traits) =>
      send(cache('1m'), ok, traits).then(() => orchestrator.cache('service').stats.size);
    expect([
      await sizeAfter({ factsOf: () => ({ keepable: false }) }),
      await sizeAfter({ isPrivate: true }),
      await sizeAfter({}),
    ]).toEqual([0, 0, 1]);
  });

  it('is told of the rate limits that are enforced, and can be cancelled through its first context', async () => {
    const { send, clock } = traitsTest();
    const metRateLimit = jest.fn();
    const began = (root) => clock.setTimer(5, () => root.cancel({ cause: 'caller', reason: 'left' }));
    expect(
      await send(combine(rateLimit({ limit: 1, mode: 'observe' }), rateLimit(2)), hang, {
        metRateLimit,
        began,
      }),
    ).toBe('left');
    expect(metRateLimit.mock.calls).toMatchObject([[{ settings: { limit: 2 } }]]);
  });

  it('runs inside a tracer, which hears its events', async () => {
    const { send, backstage } = traitsTest();
    const witness = jest.fn();
    backstage.trace((call, run) => ((call.witness = witness), run().then((value) => `traced ${value}`)));
    expect([await send(fallback({ value: 0 }), fail), witness.mock.calls]).toMatchObject([
      'traced 0',
      [[{ type: 'fallback' }]],
    ]);
  });
});
