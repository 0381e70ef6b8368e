// What one release writes, the next must find and read: a change to anything pinned here is a new format version.
import { backoff, createOrchestrator, policies } from 'holdfast';
import { redisStores } from 'holdfast/redis';
import { connected, fleetOn } from '../../support/fleet';
import { ok } from '../../support/harness';
import { eventually } from '../../support/servers/process';
import { command, standalone } from '../../support/servers/redis';
import { describeWith } from '../../support/servers/servers';

describeWith('redis-server', 'format 1 of the state in Redis', () => {
  let redis;
  beforeAll(async () => (redis = await standalone()));
  afterAll(() => redis.dispose());

  it('has these keys, and only an isolation does not expire', async () => {
    const fleet = fleetOn('ioredis', redis);
    const { call, orchestrator } = await fleet();
    const policy = policies.combine(
      policies.cache({ ttl: '1m', scope: 'cluster' }),
      policies.rateLimit({ limit: 10, period: '1h', partitioned: true }),
      policies.circuitBreaker(5, '30s'),
      policies.circuitBreaker({
        failureRate: 0.5,
        recoveryTimeout: backoff.exponential(),
        partitioned: true,
      }),
      policies.bulkhead({ maxConcurrent: 3, scope: 'cluster' }),
    );
    const options = { name: 'pay {eu}', partition: 'tenant:é✓', key: 'k' };
    await call(policy, ok, options);
    void call(policy, () => new Promise(() => {}), { ...options, key: 'other' });
    await orchestrator.circuitBreaker('held').isolate();
    await orchestrator.circuitBreaker('freed').reset();
    await eventually(async () => {
      const keys = (await command(redis, 'KEYS', `${fleet.prefix}:*`))
        .filter((key) => !key.includes(':probe:'))
        .sort();
      const lives = await Promise.all(keys.map((key) => command(redis, 'PTTL', key)));
      expect(
        keys.map((key, index) => `${key.slice(fleet.prefix.length)}${lives[index] > 0 ? '' : ' for ever'}`),
      ).toEqual([
        ':v1:breaker:{pay%20%7beu%7d}::MYvbCCKfLrQJ:0',
        ':v1:breaker:{pay%20%7beu%7d}:tenant%3a%e9%u2713:YCU-nxFJ0aoC:0',
        ':v1:cache:{pay%20%7beu%7d}::lru:0',
        ':v1:cache:{pay%20%7beu%7d}::lru:0:expiry',
        ':v1:cache:{pay%20%7beu%7d}::lru:0:order',
        ':v1:invalidations:{pay%20%7beu%7d}',
        ':v1:isolation:{freed}',
        ':v1:isolation:{held} for ever',
        ':v1:rate:{pay%20%7beu%7d:tenant%3a%e9%u2713}:tokenBucket:10:3600000:10:0',
        ':v1:slots:{pay%20%7beu%7d:}:3:0',
      ]);
    }, 3000);
  });

  const HOUR = 3_600_000;
  const limit = (algorithm) => policies.rateLimit({ limit: 10, period: HOUR, algorithm });
  const rateKey = (algorithm) => `rate:{service:}:${algorithm}:10:${HOUR}:10:0`;
  const doubles = (...numbers) => Buffer.from(Float64Array.from(numbers).buffer);
  const stored = (now) => [
    [limit('tokenBucket'), 'rate_limited', 'SET', rateKey('tokenBucket'), doubles(now, 10)],
    [limit('fixedWindow'), 'rate_limited', 'SET', rateKey('fixedWindow'), doubles(now, 10)],
    [limit('slidingCounter'), 'rate_limited', 'SET', rateKey('slidingCounter'), doubles(now, 4, 6)],
    [
      limit('slidingLog'),
      'rate_limited',
      'RPUSH',
      rateKey('slidingLog'),
      doubles(now, 5, 9),
      doubles(now, 9, 15),
    ],
    [
      policies.bulkhead({ maxConcurrent: 1, scope: 'cluster' }),
      'bulkhead_full',
      'ZADD',
      'slots:{service:}:1:0',
      now + HOUR,
      'other:1',
    ],
    [
      policies.cache({ ttl: HOUR, scope: 'cluster' }),
      7n,
      'HSET',
      'cache:{service}::lru:0',
      'k',
      `${now} ${now} {"$":["bigint","7"]}`,
    ],
    [policies.circuitBreaker(), 'circuit_open', 'HSET', 'isolation:{service}', 'isolated', 1],
    [
      policies.circuitBreaker(5, '30s'),
      'circuit_open',
      'SET',
      'breaker:{service}::MYvbCCKfLrQJ:0',
      `{"spell":${now},"resetAt":0,"openings":1,"recoveryMs":30000,"ends":${now + 30_000},"freeAt":0,"successes":0,"probes":{},"turns":{}}`,
    ],
  ];

  it.each(stored(0).map(([, , , key], index) => [key, index]))('reads a stored %s', async (_, index) => {
    const [policy, outcome, write, key, ...values] = stored(Date.now())[index];
    const fleet = fleetOn('node-redis', redis);
    await command(redis, write, `${fleet.prefix}:v1:${key}`, ...values);
    // Every release writes this beside a cache's entries.
    await command(redis, 'ZADD', `${fleet.prefix}:v1:invalidations:{service}`, 0, '*');
    expect(await (await fleet()).call(policy, ok, { key: 'k' })).toBe(outcome);
  });

  it.each([0, 1, 2, 3])('does not hold limit %i for the day that a clock was set back', async (index) => {
    const [policy, , write, key, ...values] = stored(Date.now() + 24 * HOUR)[index];
    const fleet = fleetOn('ioredis', redis);
    await command(redis, write, `${fleet.prefix}:v1:${key}`, ...values);
    const { orchestrator } = await fleet();
    const error = await orchestrator
      .executeWithPolicy(policy, ok, { name: 'service' })
      .catch((thrown) => thrown);
    expect(error.retryAfterMs).toBeLessThanOrEqual(HOUR);
  });

  it.each([
    [undefined, 'redisStores.prefix is required'],
    [{ prefix: '' }, 'redisStores.prefix must be'],
    [{ prefix: '{shop}' }, 'redisStores.prefix must be'],
    [{ prefix: 'a', onOutage: 'open' }, `one of 'local', 'allow', 'reject'`],
    [{ prefix: 'a', quorum: 1001 }, 'from 1 to 1000'],
    [{ prefix: 'a', replica: 2 }, 'replicas'],
    [{ prefix: 'a', lease: 300 }, 'at least twice its timeout'],
  ])('refuses the options %j', async (options, message) => {
    const client = await connected('ioredis', redis);
    expect(() => redisStores(client, options)).toThrow(message);
  });

  it('refuses what is no client, and a second orchestrator', async () => {
    expect(() => redisStores('redis://127.0.0.1', { prefix: 'a' })).toThrow('must be a client of ioredis');
    const stores = redisStores(await connected('ioredis', redis), { prefix: 'a' });
    createOrchestrator(stores);
    expect(() => createOrchestrator(stores)).toThrow('call redisStores once for each');
  });
});
