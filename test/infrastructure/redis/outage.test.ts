import { policies } from 'holdfast';
import { connected, fleetOn, started } from '../../support/fleet';
import { atEnd } from '../../support/loopback';
import { controlled, fail, ok, repeat, times } from '../../support/harness';
import { eventually } from '../../support/servers/process';
import { cluster, command, LIBRARIES, sentinel, standalone } from '../../support/servers/redis';
import { describeWith } from '../../support/servers/servers';

const QUICK = { timeout: '500ms' };
const limit = (permits) => policies.rateLimit({ limit: permits, period: '30d' });
const EVERYTHING = policies.combine(
  policies.cache({ ttl: 5, scope: 'cluster' }),
  policies.rateLimit(1e6),
  policies.circuitBreaker(),
  policies.bulkhead({ maxConcurrent: 100, scope: 'cluster' }),
);

/** Calls go on under many names until `stop`, which gives every outcome that there was. */
function traffic({ call }) {
  const [outcomes, state] = [new Set(), { isOn: true, calls: 0 }];
  const callers = times(8, async (caller) => {
    for (; state.isOn; state.calls++) {
      outcomes.add(await call(EVERYTHING, ok, { name: `traffic-${caller}`, key: `${state.calls % 50}` }));
      await new Promise((resolve) => setTimeout(resolve, 2));
    }
  });
  const stop = async () => ((state.isOn = false), await Promise.all(callers), [...outcomes]);
  atEnd(stop);
  const flows = (target = state.calls + 50) => eventually(() => expect(state.calls).toBeGreaterThan(target));
  return { stop, flows };
}

const hears = (type, ...replicas) =>
  eventually(() => replicas.forEach(({ seen }) => expect(seen(type)).not.toEqual([])), 25_000);

let checks = 0;

/** One permit for the two of them, and an isolation that crosses. */
function areSharing(a, b) {
  return eventually(async () => {
    const name = `check-${++checks}`;
    expect([await a.call(limit(1), ok, { name }), await b.call(limit(1), ok, { name })]).toEqual([
      'ok',
      'rate_limited',
    ]);
    await b.call(policies.circuitBreaker(), ok, { name });
    await a.orchestrator.circuitBreaker(name).isolate();
    await eventually(() => expect(b.orchestrator.circuitBreaker(name).state).toBe('open'));
  });
}

describeWith('redis-server', 'when Redis fails', () => {
  describe.each(Object.keys(LIBRARIES))('under %s', (library) => {
    async function midTraffic(start, fault, mend) {
      const redis = await started(start);
      const [a, b] = await fleetOn(library, redis, QUICK).start(2);
      const flows = [a, b].map(traffic);
      const allFlow = () => Promise.all(flows.map((each) => each.flows()));
      await allFlow();
      await areSharing(a, b);
      await fault(redis);
      await hears('storeOutage', a, b);
      await allFlow();
      await mend(redis);
      await hears('storeRecovery', a, b);
      await areSharing(a, b);
      for (const { stop } of flows) expect(await stop()).toEqual(['ok']);
      return a;
    }

    it('calls go on through a kill and a restart, with one event and one line for the outage', async () => {
      const { seen, logger, orchestrator } = await midTraffic(
        standalone,
        (redis) => redis.kill(),
        (redis) => redis.restart(),
      );
      expect([seen('storeOutage').length, orchestrator.metrics().storeOutages]).toEqual([1, 1]);
      expect(
        logger.warn.mock.calls.map(([line]) => line).filter((line) => line !== 'Circuit changed state'),
      ).toEqual(['The shared store is out of reach', 'The shared store is back']);
    });

    it('calls go on through a freeze', () =>
      midTraffic(
        standalone,
        (redis) => redis.freeze(),
        (redis) => redis.thaw(),
      ));

    it(
      'calls go on through a Sentinel failover',
      () => midTraffic(sentinel, ({ masters }) => masters[0].kill(), ok),
      60_000,
    );

    it('calls go on while one of three masters is dead', async () => {
      const { seen } = await midTraffic(
        cluster,
        ({ masters }) => masters[1].kill(),
        ({ masters }) => masters[1].restart(),
      );
      expect(seen('storeOutage').length).toBeLessThanOrEqual(2);
    }, 60_000);

    it(
      'calls go on while one of three masters is frozen',
      () =>
        midTraffic(
          cluster,
          ({ masters }) => masters[2].freeze(),
          ({ masters }) => masters[2].thaw(),
        ),
      60_000,
    );

    it('the next call works after scripts and data are flushed', async () => {
      const redis = await started(standalone);
      const [a, b] = await fleetOn(library, redis).start(2);
      const { stop, flows } = traffic(a);
      for (let flushes = 0; flushes < 3; flushes++) {
        await flows();
        await command(redis, 'SCRIPT', 'FLUSH');
        await command(redis, 'FLUSHALL');
        expect([await a.call(limit(1), ok), await b.call(limit(1), ok)]).toEqual(['ok', 'rate_limited']);
      }
      expect(await stop()).toEqual(['ok']);
      expect(a.logger.warn).not.toHaveBeenCalled();
    });

    it('calls stop waiting, and what a frozen server held back takes no permit', async () => {
      const redis = await started(standalone);
      const a = await fleetOn(library, redis, QUICK)();
      await a.call(limit(100), ok);
      redis.freeze();
      expect(new Set(await Promise.all(times(50, () => a.call(limit(100), ok))))).toEqual(new Set(['ok']));
      let turned = false;
      setImmediate(() => (turned = true));
      expect([await a.call(limit(100), ok), turned]).toEqual(['ok', false]);
      await new Promise((resolve) => setTimeout(resolve, 50));
      redis.thaw();
      await hears('storeRecovery', a);
      await a.call(limit(100), ok);
      expect(a.orchestrator.rateLimiter('service').stats.available).toBe(98);
    });

    it('a replica that starts without it works alone, and joins when it comes', async () => {
      const redis = await started(standalone);
      await redis.kill();
      const fleet = fleetOn(library, redis, QUICK);
      const { client, end } = LIBRARIES[library](redis);
      atEnd(end);
      const early = await fleet({ client });
      expect(await early.call(EVERYTHING, ok, { key: 'a' })).toBe('ok');
      await redis.restart();
      await hears('storeRecovery', early);
      await areSharing(early, await fleet());
    });
  });

  /** A replica that has had Redis, and has lost it. */
  async function bereft(settings, before = ok) {
    const redis = await started(standalone);
    const fleet = fleetOn('ioredis', redis, { ...QUICK, ...settings });
    const replica = await fleet();
    await replica.call(limit(1), ok, { name: 'first' });
    await before(replica, fleet, redis);
    await redis.kill();
    await eventually(() => expect(replica.client.status).not.toBe('ready'));
    return { ...replica, redis, fleet };
  }

  const count = (values, value) => values.filter((each) => each === value).length;
  const slots = policies.bulkhead({ maxConcurrent: 10, scope: 'cluster' });
  const slow = () => new Promise((resolve) => setTimeout(resolve, 20, 'ok'));

  it.each([
    [{}, 100, 10],
    [{ replicas: 4 }, 25, 2],
    [{ replicas: 500 }, 1, 1],
    [{ onOutage: 'allow' }, 150, 150],
  ])(
    'with %j, a replica admits %i under a limit of 100, and %i into a bulkhead of 10',
    async (settings, permits, running) => {
      const { call } = await bereft(settings);
      expect(count(await repeat(150, () => call(limit(100), ok)), 'ok')).toBe(permits);
      expect(count(await Promise.all(times(150, () => call(slots, slow))), 'ok')).toBe(running);
    },
  );

  it('a breaker and a cache go on in memory', async () => {
    const { call } = await bereft({});
    const cached = policies.cache({ ttl: '1m', scope: 'cluster' });
    expect(await repeat(2, () => call(policies.circuitBreaker(1), fail))).toEqual(['down', 'circuit_open']);
    expect(await repeat(2, (index) => call(cached, () => index, { key: 'a' }))).toEqual([0, 0]);
  });

  it('what a cache kept in one outage is gone in the next', async () => {
    const a = await bereft({});
    const cached = policies.cache({ ttl: '1m', scope: 'cluster' });
    await a.call(cached, () => 'old', { key: 'a' });
    await a.redis.restart();
    await hears('storeRecovery', a);
    await a.redis.kill();
    expect(await a.call(cached, () => 'new', { key: 'a' })).toBe('new');
  });

  it('reject refuses what is shared, but a cache only misses', async () => {
    const { call } = await bereft({ onOutage: 'reject' });
    for (const policy of [limit(5), slots, policies.circuitBreaker()])
      expect(await call(policy, ok)).toBe('infrastructure');
    expect(await call(policies.cache({ ttl: '1m', scope: 'cluster' }), ok, { key: 'a' })).toBe('ok');
    expect(await call(policies.rateLimit({ limit: 5, scope: 'process' }), ok)).toBe('ok');
  });

  it('isolate() and invalidate() say that they have not reached the others', async () => {
    const { breaker, call, orchestrator } = await bereft({ onOutage: 'allow' });
    await expect(breaker.isolate()).rejects.toThrow('isolate() on "service" has reached only this process');
    expect(await call(policies.circuitBreaker(), ok)).toBe('circuit_open');
    await expect(orchestrator.cache('service').invalidate('a')).rejects.toThrow(
      'other processes may still find',
    );
  });

  it('an open fleet stays open through the loss of its data', async () => {
    const policy = policies.circuitBreaker(2, '1m');
    const { redis, fleet, breaker } = await bereft({}, async (a, fleet) => {
      const both = [a, await fleet()];
      await Promise.all(both.map(({ call }) => call(policy, fail)));
      // It takes a quorum that knows of the opening to restore it.
      await eventually(() => expect(both.map(({ breaker }) => breaker.state)).toEqual(['open', 'open']));
    });
    await redis.restart();
    const newcomer = await fleet();
    await newcomer.call(policy, ok);
    await eventually(() => expect([breaker.state, newcomer.breaker.state]).toEqual(['open', 'open']));
  });

  it('work that ran through it has its slots again afterwards', async () => {
    const work = controlled();
    const pair = policies.bulkhead({ maxConcurrent: 2, scope: 'cluster' });
    const a = await bereft(
      {},
      ({ call }) => (void call(pair, work), eventually(() => expect(work.attempts).toHaveLength(1))),
    );
    void a.call(pair, work);
    expect(await a.call(pair, ok)).toBe('bulkhead_full');
    await a.redis.restart();
    const b = await a.fleet();
    await eventually(async () => expect(await b.call(pair, ok)).toBe('bulkhead_full'));
    work.attempts[1].resolve();
    await eventually(async () => expect(await b.call(pair, ok)).toBe('ok'));
  });

  it.each([
    ['full', ['CONFIG', 'SET', 'maxmemory', '1'], ['CONFIG', 'SET', 'maxmemory', '0'], 'OOM'],
    [
      'short of replicas',
      ['CONFIG', 'SET', 'min-replicas-to-write', '1'],
      ['CONFIG', 'SET', 'min-replicas-to-write', '0'],
      'NOREPLICAS',
    ],
  ])(
    'a server that is %s is one outage, though it answers',
    async (_, [name, ...fault], [, ...mend], code) => {
      const redis = await started(standalone);
      const a = await fleetOn('ioredis', redis)();
      const { stop, flows } = traffic(a);
      await flows();
      await command(redis, name, ...fault);
      await eventually(async () =>
        expect(await command(redis, 'INFO', 'errorstats')).toMatch(new RegExp(`${code}:count=\\d\\d`)),
      );
      expect([a.seen('storeOutage'), a.seen('storeRecovery')]).toMatchObject([[{ error: { code } }], []]);
      await command(redis, name, ...mend);
      await hears('storeRecovery', a);
      expect(await stop()).toEqual(['ok']);
    },
  );

  it('a key that holds something else troubles only its own calls', async () => {
    const redis = await started(standalone);
    const fleet = fleetOn('ioredis', redis);
    const a = await fleet();
    await command(redis, 'RPUSH', `${fleet.prefix}:v1:rate:{spoilt:}:tokenBucket:1:2592000000:1:0`, 'junk');
    const calls = ['spoilt', 'sound', 'sound'].map((name) => a.call(limit(1), ok, { name }));
    expect(await Promise.all(calls)).toEqual(['ok', 'ok', 'rate_limited']);
    expect(a.logger.warn.mock.calls).toEqual([['A script in Redis failed', { error: 'Error (WRONGTYPE)' }]]);
  });

  it('a stall of this process is no outage', async () => {
    const redis = await started(standalone);
    const a = await fleetOn('node-redis', redis, QUICK)({ client: await connected('node-redis', redis) });
    await a.call(limit(5), ok);
    const call = a.call(limit(5), ok);
    await new Promise(setImmediate);
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 700);
    expect([
      await call,
      a.seen('storeOutage'),
      a.orchestrator.rateLimiter('service').stats.available,
    ]).toEqual(['ok', [], 3]);
  });
});
