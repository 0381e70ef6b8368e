import { policies } from 'holdfast';
import { fleetOn, started } from '../../support/fleet';
import { controlled, fail, ok, times } from '../../support/harness';
import { eventually } from '../../support/servers/process';
import { command, standalone } from '../../support/servers/redis';
import { describeWith } from '../../support/servers/servers';

describeWith('redis-server', 'when Redis loses keys', () => {
  let redis;
  beforeEach(async () => (redis = await started(standalone)));

  describe('a cache', () => {
    const cached = policies.cache({ ttl: '1h', maxSize: 3, scope: 'cluster' });
    const read = ({ call }, key, value) => call(cached, value ? () => value : fail, { key });
    const KEYS = [
      'invalidations:{service}',
      ...['', ':order', ':expiry'].map((end) => `cache:{service}::lru:0${end}`),
    ];
    const evict = ({ prefix }, ...keys) => command(redis, 'DEL', ...keys.map((key) => `${prefix}:v1:${key}`));
    const subsets = times(15, (bits) => [KEYS.filter((_, index) => (bits + 1) & (1 << index))]);

    it.each(subsets)('gives no invalidated value, and works on, without %j', async (keys) => {
      const fleet = fleetOn('ioredis', redis);
      const [reader, writer] = await fleet.start(2);
      for (const key of 'abc') await read(reader, key, 'old');
      expect(await read(reader, 'c', '')).toBe('old');
      await writer.orchestrator.cache('service').invalidate('a');
      expect(await evict(fleet, ...keys)).toBe(keys.length);
      expect([await read(reader, 'a', 'new'), await read(reader, 'a', '')]).toEqual(['new', 'new']);
      for (const key of 'xyz') await read(reader, key, key);
      expect(await Promise.all([...'xyz'].map((key) => read(reader, key, '')))).toEqual([...'xyz']);
      expect(reader.orchestrator.cache('service').stats.size).toBe(3);
    });

    const REMAKERS = [
      ['a miss', (replica) => read(replica, 'other', 'value')],
      ['an invalidation', ({ orchestrator }) => orchestrator.cache('service').invalidate('other')],
      ['nothing', ok],
    ];

    it.each(REMAKERS)(
      'revives neither an entry nor a load once %s has made its invalidations anew',
      async (_, remake) => {
        const fleet = fleetOn('node-redis', redis);
        const [reader, writer] = await fleet.start(2);
        const work = controlled();
        await read(reader, 'kept', 'old');
        const loading = reader.call(cached, work, { key: 'loading' });
        await eventually(() => expect(work.attempts).toHaveLength(1));
        for (const key of ['kept', 'loading']) await writer.orchestrator.cache('service').invalidate(key);
        await evict(fleet, KEYS[0]);
        await remake(writer);
        work.attempts[0].resolve('old');
        await loading;
        expect([await read(reader, 'loading', 'new'), await read(reader, 'kept', 'new')]).toEqual([
          'new',
          'new',
        ]);
      },
    );
  });

  it.each([
    ['volatile-lru', '1gb', policies.rateLimit(100), 1],
    ['allkeys-lfu', '1gb', policies.bulkhead({ maxConcurrent: 5, scope: 'cluster' }), 1],
    ['noeviction', '1gb', policies.rateLimit(100), 0],
    ['volatile-lru', '0', policies.rateLimit(100), 0],
    ['volatile-lru', '1gb', policies.cache({ ttl: '1m', scope: 'cluster' }), 0],
  ])(
    '%s with a maxmemory of %s is logged as often as it matters (%#)',
    async (name, maxmemory, policy, lines) => {
      await command(redis, 'CONFIG', 'SET', 'maxmemory-policy', name);
      await command(redis, 'CONFIG', 'SET', 'maxmemory', maxmemory);
      const { call, logger } = await fleetOn('ioredis', redis)();
      for (const each of ['a', 'b']) await call(policy, ok, { name: each, key: 'k' });
      expect(logger.warn.mock.calls).toEqual(
        times(lines, () => [expect.stringContaining('maxmemory-policy'), { policy: name }]),
      );
    },
  );

  describe('an isolation', () => {
    const breaker = policies.circuitBreaker();
    const gives = (expected, ...replicas) =>
      eventually(async () => {
        for (const { call } of replicas) expect(await call(breaker, ok)).toBe(expected);
      });
    const stored = ({ prefix }, field) => command(redis, 'HGET', `${prefix}:v1:isolation:{service}`, field);
    async function cutOff({ client }) {
      client.disconnect();
      await eventually(() => expect(client.status).toBe('end'));
    }

    it.each([
      ['a restart', () => redis.kill().then(redis.restart)],
      ['FLUSHALL', () => command(redis, 'FLUSHALL')],
    ])('is put back after %s by a replica without calls, for one that starts later', async (_, lose) => {
      const fleet = fleetOn('ioredis', redis);
      const holder = await fleet();
      await holder.breaker.reset();
      await holder.breaker.isolate();
      await lose();
      await eventually(async () => expect(await stored(fleet, 'isolated')).toBe('1'));
      const later = await fleet();
      expect(await later.call(breaker, ok)).toBe('circuit_open');
      await later.breaker.reset();
      await gives('ok', holder, later);
    });

    it('is not put back over a reset that came after the loss', async () => {
      const fleet = fleetOn('ioredis', redis);
      const holder = await fleet();
      await holder.breaker.isolate();
      await cutOff(holder);
      await command(redis, 'FLUSHALL');
      await (await fleet()).breaker.reset();
      await holder.client.connect();
      await gives('ok', holder);
      expect(await stored(fleet, 'isolated')).toBe('0');
    });

    it('ends when a replica remembers a reset that its holder missed and Redis lost', async () => {
      const fleet = fleetOn('ioredis', redis);
      const [holder, witness] = await fleet.start(2);
      await gives('ok', holder, witness);
      await holder.breaker.isolate();
      await cutOff(holder);
      await witness.breaker.reset();
      await command(redis, 'FLUSHALL');
      const changes = witness.seen('circuitChange').length;
      await holder.client.connect();
      await gives('ok', holder, witness, await fleet());
      expect(witness.seen('circuitChange')).toHaveLength(changes);
    });

    it('that is made after the loss holds against an earlier reset', async () => {
      const fleet = fleetOn('ioredis', redis);
      const witness = await fleet();
      await gives('ok', witness);
      await witness.breaker.reset();
      await command(redis, 'FLUSHALL');
      await (await fleet()).breaker.isolate();
      await gives('circuit_open', witness, await fleet());
    });

    it('is put back on a server that had not yet replicated it, nor the reset before it', async () => {
      const fleet = fleetOn('ioredis', redis);
      const holder = await fleet();
      await holder.breaker.reset();
      const earlier = await stored(fleet, 'resetAt');
      await holder.breaker.reset();
      await holder.breaker.isolate();
      await command(
        redis,
        'HSET',
        `${fleet.prefix}:v1:isolation:{service}`,
        'isolated',
        0,
        'resetAt',
        earlier,
      );
      await eventually(async () => {
        await holder.call(breaker, ok);
        expect(await stored(fleet, 'isolated')).toBe('1');
      });
    });

    it('that reached only its own process is not spread', async () => {
      const fleet = fleetOn('ioredis', redis);
      const alone = await fleet();
      await gives('ok', alone);
      await cutOff(alone);
      await expect(alone.breaker.isolate()).rejects.toThrow('only this process');
      await alone.client.connect();
      await eventually(() => expect(alone.seen('storeRecovery')).toHaveLength(1));
      for (const name of ['a', 'b']) await alone.call(breaker, ok, { name });
      expect(await stored(fleet, 'isolated')).toBeNull();
    });
  });
});
