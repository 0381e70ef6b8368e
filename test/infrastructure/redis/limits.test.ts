import { policies } from 'holdfast';
import { connected, fleetOn } from '../../support/fleet';
import { atEnd } from '../../support/loopback';
import { controlled, ok, times } from '../../support/harness';
import { eventually } from '../../support/servers/process';
import { command, LIBRARIES, standalone } from '../../support/servers/redis';
import { describeWith } from '../../support/servers/servers';

const limit = (permits, options = {}) => policies.rateLimit({ limit: permits, period: '30d', ...options });

describeWith('redis-server', 'limits on Redis', () => {
  let redis;
  beforeAll(async () => (redis = await standalone()));
  afterAll(() => redis.dispose());

  async function scriptsRunBy(work) {
    await command(redis, 'CONFIG', 'RESETSTAT');
    await work();
    const counts = (await command(redis, 'INFO', 'commandstats')).matchAll(
      /cmdstat_eval(?:sha)?:calls=(\d+)/g,
    );
    return [...counts].reduce((sum, [, calls]) => sum + Number(calls), 0);
  }

  describe.each(Object.keys(LIBRARIES))('with %s', (library) => {
    it('take one command for a decision, and one for all the decisions of a turn', async () => {
      const { call } = await fleetOn(library, redis)();
      const perTenant = limit(1000, { partitioned: true });
      const callFor = (tenant) => call(perTenant, ok, { partition: `${tenant % 50}` });
      await callFor(0);
      expect(await scriptsRunBy(() => callFor(0))).toBe(1);
      expect(await scriptsRunBy(() => Promise.all(times(500, callFor)))).toBe(1);
    });

    it('are one limit for two nodes whose clocks differ by a minute', async () => {
      const fleet = fleetOn(library, redis);
      const skewed = (offset) => ({
        now: () => performance.now() + offset,
        setTimer: () => ({ dueAt: 0, cancel() {} }),
      });
      const [early, late] = [await fleet({ clock: skewed(0) }), await fleet({ clock: skewed(60_000) })];
      const policy = policies.rateLimit({ limit: 1, period: '50s' });
      expect(await early.call(policy, ok)).toBe('ok');
      const wallClock = jest.spyOn(Date, 'now').mockReturnValue(Date.now() + 60_000);
      atEnd(() => wallClock.mockRestore());
      expect(await late.call(policy, ok)).toBe('rate_limited');
    });
  });

  it('are not shared between prefixes', async () => {
    for (const fleet of times(2, () => fleetOn('ioredis', redis)))
      expect(await (await fleet()).call(limit(1), ok)).toBe('ok');
  });

  it('are one limit whatever each replica is willing to wait', async () => {
    const [api, worker] = await fleetOn('ioredis', redis).start(2);
    expect([await api.call(limit(1), ok), await worker.call(limit(1, { maxWait: '1s' }), ok)]).toEqual([
      'ok',
      'rate_limited',
    ]);
  });

  it('serve a queue in order, many calls to a round trip', async () => {
    const { call } = await fleetOn('ioredis', redis)();
    const policy = policies.rateLimit({ limit: 500, period: 300, algorithm: 'fixedWindow', maxWait: '10s' });
    const order = [];
    const scripts = await scriptsRunBy(() =>
      Promise.all(times(1000, (index) => call(policy, () => order.push(index)))),
    );
    expect(order).toEqual(times(1000, (index) => index));
    expect(scripts).toBeLessThan(30);
  });

  it('let a replica with no slot in, past one whose queue never empties', async () => {
    const [busy, other] = await fleetOn('ioredis', redis).start(2);
    const policy = policies.bulkhead({ maxConcurrent: 1, maxQueue: 10, scope: 'cluster' });
    let [isBusy, done] = [true, 0];
    const callers = times(3, async () => {
      for (; isBusy; done++) await busy.call(policy, () => new Promise((resolve) => setTimeout(resolve, 5)));
    });
    await eventually(() => expect(done).toBeGreaterThan(3));
    expect(await other.call(policy, ok)).toBe('ok');
    isBusy = false;
    await Promise.all(callers);
  });

  it('let a call wait for a slot although its wait is shorter than the time between two looks', async () => {
    const { call, orchestrator } = await fleetOn('ioredis', redis)();
    const policy = policies.bulkhead({ maxConcurrent: 1, maxWait: 19, scope: 'cluster' });
    const work = controlled();
    const calls = [call(policy, work), call(policy, ok)];
    await new Promise((resolve) => {
      const look = () => (work.attempts.length > 0 ? resolve(0) : setImmediate(look));
      look();
    });
    expect(orchestrator.bulkhead('service').stats.queued).toBe(1);
    work.attempts[0].resolve();
    await Promise.all(calls);
  });

  it('keep a bulkhead in the process unless it asks for the cluster', async () => {
    const replicas = await fleetOn('ioredis', redis).start(2);
    const slow = () => new Promise((resolve) => setTimeout(resolve, 50, 'ok'));
    expect(await Promise.all(replicas.map(({ call }) => call(policies.bulkhead(1), slow)))).toEqual([
      'ok',
      'ok',
    ]);
  });

  it('start afresh when a reload changes their scope', async () => {
    const { call, orchestrator } = await fleetOn('ioredis', redis)({ policies: { service: limit(1) } });
    await call(policies.named('service'), ok);
    orchestrator.register('service', limit(1, { scope: 'process' }));
    expect(await scriptsRunBy(async () => expect(await call(policies.named('service'), ok)).toBe('ok'))).toBe(
      0,
    );
  });

  it('work with a client that has a key prefix and connects lazily', async () => {
    const fleet = fleetOn('ioredis', redis);
    const { client, end } = LIBRARIES.ioredis(redis, { keyPrefix: 'own:', lazyConnect: true });
    atEnd(end);
    const a = await fleet({ client });
    const b = await fleet({
      client: await connected('ioredis', redis, {
        keyPrefix: 'own:',
        enableOfflineQueue: false,
        enableAutoPipelining: true,
      }),
    });
    const policy = policies.combine(policies.circuitBreaker(), limit(1));
    expect([await a.call(policy, ok), await b.call(policy, ok)]).toEqual(['ok', 'rate_limited']);
    await a.breaker.isolate();
    await eventually(() => expect(b.breaker.state).toBe('open'));
  });
});
