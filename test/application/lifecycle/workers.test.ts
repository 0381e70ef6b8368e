import { policies } from 'holdfast';
import { controlled, fail, hang, ok } from '../../support/harness';
import { lifecycleHarness, settable } from '../../support/lifecycle';

describe('stopIntake', () => {
  it('runs after the delay, and nothing closes until the work in hand is done', async () => {
    const steps = [];
    let finish;
    const adapter = {
      stopIntake: () => new Promise((resolve) => (steps.push('stop'), (finish = resolve))),
      shutdown: () => steps.push('close queue'),
    };
    const { lifecycle, clock, start } = lifecycleHarness({
      shutdown: { delay: 100 },
      dependencies: [
        { name: 'queue', adapter },
        { name: 'db', shutdown: () => steps.push('close db'), shutdownPriority: 0 },
      ],
    });
    await start();
    const report = lifecycle.shutdown();
    await clock.advance(99);
    expect(steps).toEqual([]);
    await clock.advance(5000);
    expect(steps).toEqual(['stop']);
    finish();
    await clock.advance(20);
    expect(await report).toMatchObject({ clean: true, closed: ['db', 'queue'] });
  });

  it('that fails or hangs is reported once, within the worst case, and its dependency still closes', async () => {
    const shutdown = jest.fn();
    const { lifecycle, clock, start } = lifecycleHarness({
      dependencies: [
        { name: 'failing', stopIntake: fail, shutdown },
        { name: 'hanging', stopIntake: hang, shutdown: hang },
      ],
    });
    await start();
    const report = lifecycle.shutdown();
    await clock.advance(lifecycle.worstCaseShutdownMs);
    expect(await report).toMatchObject({
      clean: false,
      closed: [],
      failed: [{ name: 'failing' }],
      timedOut: ['hanging'],
    });
    expect(shutdown).toHaveBeenCalledTimes(1);
  });
});

describe('liveness', () => {
  it('fails while something that asks for it is unhealthy, but not before the start or in a shutdown', async () => {
    const [asking, other] = [settable(fail), settable(ok)];
    const { lifecycle, clock, start } = lifecycleHarness({
      failureThreshold: 1,
      dependencies: [
        { name: 'consumer', healthCheck: asking, liveness: true, critical: true },
        { name: 'db', healthCheck: other, critical: true },
      ],
    });
    const liveAfter = async (first, second) => {
      [asking.answer, other.answer] = [first, second];
      await clock.advance(10_000);
      return lifecycle.live;
    };
    await start();
    expect([
      await liveAfter(fail, ok),
      await liveAfter(ok, ok),
      await liveAfter(ok, fail),
      await liveAfter(fail, ok),
    ]).toEqual([true, true, true, false]);
    void lifecycle.shutdown();
    expect(lifecycle.live).toBe(true);
  });

  it('fails when supervised work has failed for good', async () => {
    const { lifecycle, clock, start } = lifecycleHarness();
    lifecycle.supervise({ name: 'orders', run: fail, liveness: true });
    await start();
    expect(lifecycle.live).toBe(true);
    await clock.advance(60_000);
    expect(lifecycle.live).toBe(false);
  });
});

describe('a check that goes through its own held breaker', () => {
  const WAYS = {
    'its name': (orchestrator, work) => orchestrator.call('db', work),
    'a use case': (orchestrator, work) =>
      orchestrator.executeWithPolicy(policies.named('db'), work, { name: 'findUser' }),
    'a callback': (orchestrator, work) =>
      new Promise((resolve) => process.nextTick(() => resolve(orchestrator.call('db', work)))),
  };

  it.each(Object.keys(WAYS))('by %s passes again, while other calls are refused', async (way) => {
    const query = settable(fail);
    const { lifecycle, orchestrator, clock, start, statusOf } = lifecycleHarness();
    lifecycle.register({ name: 'db', holdBreaker: true, healthCheck: () => WAYS[way](orchestrator, query) });
    await start();
    const slow = controlled();
    query.answer = slow;
    await clock.advance(1000);
    expect(slow.attempts).toHaveLength(1);
    await expect(WAYS[way](orchestrator, ok)).rejects.toMatchObject({ code: 'circuit_open' });
    slow.attempts[0].resolve(true);
    await clock.advance(0);
    expect([statusOf('db'), await WAYS[way](orchestrator, ok)]).toEqual(['healthy', 'ok']);
  });

  it(`does not pass an operator's isolation`, async () => {
    const query = settable(fail);
    const { lifecycle, orchestrator, clock, start } = lifecycleHarness();
    lifecycle.register({ name: 'db', holdBreaker: true, healthCheck: () => orchestrator.call('db', query) });
    await start();
    await orchestrator.circuitBreaker('db').isolate();
    await clock.advance(5000);
    expect(query).toHaveBeenCalledTimes(1);
  });
});
