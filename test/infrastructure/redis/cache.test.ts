import fc from 'fast-check';
import { policies } from 'holdfast';
import { resilientFetch } from 'holdfast/http';
import { deserialise, serialise } from '../../../src/infrastructure/redis/cache/serialisation';
import { fleetOn } from '../../support/fleet';
import { controlled, fail, times } from '../../support/harness';
import { serve } from '../../support/loopback';
import { eventually } from '../../support/servers/process';
import { command, standalone } from '../../support/servers/redis';
import { describeWith } from '../../support/servers/servers';

class Order {}
const cyclic = { self: [] };
cyclic.self.push(cyclic, cyclic);

describe('the serialisation of a cached value', () => {
  it('gives back any value that it takes', () => {
    const key = fc.oneof(fc.string(), fc.constantFrom('$', '__proto__', 'constructor', 'toJSON'));
    const options = {
      key,
      withBigInt: true,
      withDate: true,
      withMap: true,
      withSet: true,
      withNullPrototype: true,
      stringUnit: 'binary',
    } as const;
    const same = (value) => expect(fc.stringify(deserialise(serialise(value)))).toBe(fc.stringify(value));
    fc.assert(fc.property(fc.anything(options), same), { seed: 1, numRuns: 1000 });
    for (const value of [
      -0,
      '\ud800',
      new Date(NaN),
      Buffer.from('abc').subarray(1),
      Uint8Array.of(1),
      { $: ['Date', 1] },
    ])
      same(value);
  });

  it('is JSON, with tags for the rest', () => {
    expect(serialise({ a: [1, null], at: new Date(5), n: 7n, bytes: Buffer.from('hi') })).toBe(
      '{"a":[1,null],"at":{"$":["Date",5]},"n":{"$":["bigint","7"]},"bytes":{"$":["Buffer","aGk="]}}',
    );
  });

  it.each([
    [{ order: new Order() }, 'an instance of Order'],
    [new (class List extends Array {})(), 'an instance of List'],
    [Object.create({ inherited: 1 }), 'an instance of a class'],
    [new Error('secret'), 'an instance of Error'],
    [new Float32Array(1), 'an instance of Float32Array'],
    [Object.assign(new Date(), { zone: 1 }), 'an instance of Date'],
    [{ toJSON: () => 1 }, 'a function'],
    [[Symbol('s')], 'a symbol'],
    [{ [Symbol('s')]: 1 }, 'hidden or symbol keys'],
    [new Array(2), 'holes'],
    [Object.assign(new Array(1), { total: 1 }), 'holes'],
    [cyclic, 'holds itself'],
    ['x'.repeat(5e6), 'larger than'],
    [times(40, () => 0).reduce((twice) => [twice, twice], []), 'larger than'],
  ])('refuses value %#', (value, reason) => expect(() => serialise(value)).toThrow(reason));
});

describeWith('redis-server', 'a cache on Redis', () => {
  let redis;
  beforeAll(async () => (redis = await standalone()));
  afterAll(() => redis.dispose());

  const cached = policies.cache({ ttl: '1m', scope: 'cluster' });
  /** The replica's own look comes after its write, so the value is there when this ends. */
  const put = async ({ call }, value, options, policy = cached) => (
    await call(policy, () => value, options),
    call(policy, fail, options)
  );

  it('gives the caller a value that it cannot keep, and reports it', async () => {
    const a = await fleetOn('ioredis', redis)();
    const order = new Order();
    expect(await a.call(cached, () => order, { key: 'a' })).toBe(order);
    expect(await a.call(cached, () => 'again', { key: 'a' })).toBe('again');
    expect(a.seen('uncacheable')).toEqual([
      { type: 'uncacheable', name: 'service', reason: 'it holds an instance of Order' },
    ]);
    expect(a.logger.warn).toHaveBeenCalledTimes(1);
  });

  it('is invalidated for one partition, under every call name, by a replica that has never used it', async () => {
    const [reader, writer] = await fleetOn('node-redis', redis).start(2);
    const policy = policies.cache({ ...cached, name: 'products', partitioned: true });
    const asks = [
      { name: 'list', partition: 't1' },
      { name: 'show', partition: 't1' },
      { name: 'show', partition: 't2' },
    ].map((each) => ({ ...each, key: '1:2' }));
    for (const ask of asks) expect(await put(reader, 'old', ask, policy)).toBe('old');
    await writer.orchestrator.cache('products').invalidate('1:2', 't1');
    expect(await Promise.all(asks.map((ask) => put(reader, 'new', ask, policy)))).toEqual([
      'new',
      'new',
      'old',
    ]);
  });

  it('does not keep what one replica was loading while another invalidated it', async () => {
    const [reader, writer] = await fleetOn('ioredis', redis).start(2);
    const work = controlled();
    const loading = reader.call(cached, work, { key: 'a' });
    await eventually(() => expect(work.attempts).toHaveLength(1));
    await writer.orchestrator.cache('service').invalidate('a');
    work.attempts[0].resolve('old');
    await loading;
    expect(await put(reader, 'new', { key: 'a' })).toBe('new');
  });

  it.each([
    ['keeps the value of a later load that overlaps an invalidated one', cached, 'new'],
    [
      'keeps no value that a later call got by joining an invalidated load',
      policies.combine(cached, policies.coalesce()),
      'down',
    ],
  ])('%s', async (_, policy, kept) => {
    const [reader, writer] = await fleetOn('ioredis', redis).start(2);
    const work = controlled();
    const misses = (count) => eventually(() => expect(reader.orchestrator.metrics().cacheMisses).toBe(count));
    const calls = [reader.call(policy, work, { key: 'a' })];
    await misses(1);
    await writer.orchestrator.cache('service').invalidate('a');
    calls.push(reader.call(policy, work, { key: 'a' }));
    await misses(2);
    work.attempts.forEach(({ resolve }, index) => resolve(['old', 'new'][index]));
    await Promise.all(calls);
    expect(await reader.call(policy, fail, { key: 'a' })).toBe(kept);
  });

  it('remembers 10,000 invalidations, and past that revives nothing', async () => {
    const fleet = fleetOn('ioredis', redis);
    const [reader, writer] = await fleet.start(2);
    await put(reader, 'old', { key: 'a' });
    const cache = writer.orchestrator.cache('service');
    await cache.invalidate('a');
    await Promise.all(times(10_100, (index) => cache.invalidate(`other-${index}`)));
    expect(await command(redis, 'ZCARD', `${fleet.prefix}:v1:invalidations:{service}`)).toBe(10_001);
    expect(await put(reader, 'new', { key: 'a' })).toBe('new');
  });

  it(`stands in for a failure with another replica's stale value`, async () => {
    const [a, b] = await fleetOn('ioredis', redis).start(2);
    const policy = policies.cache({ ttl: 1, staleIfError: '1m', scope: 'cluster' });
    await put(a, 'kept', { key: 'a' }, policy);
    await eventually(
      async () => (
        expect(await b.call(policy, fail, { key: 'a' })).toBe('kept'),
        expect(b.orchestrator.metrics().staleHits).toBe(1)
      ),
    );
  });

  it('takes a damaged entry for a miss', async () => {
    const fleet = fleetOn('ioredis', redis);
    const a = await fleet();
    await put(a, 'old', { key: 'a' });
    const key = `${fleet.prefix}:v1:cache:{service}::lru:0`;
    await command(redis, 'HSET', key, 'a', (await command(redis, 'HGET', key, 'a')).slice(0, -1));
    expect(await put(a, 'new', { key: 'a' })).toBe('new');
    expect(a.logger.warn).toHaveBeenCalledWith('The cache store failed', { error: 'SyntaxError' });
  });

  it('shares the responses of resilientFetch', async () => {
    let requests = 0;
    const { url } = await serve((_, response) => response.end(`reply ${++requests}`));
    const fetches = (await fleetOn('ioredis', redis).start(2)).map(({ orchestrator }) =>
      resilientFetch(orchestrator, { name: 'api', policy: cached }),
    );
    for (const get of [fetches[0], ...fetches]) expect(await (await get(url)).text()).toBe('reply 1');
  });
});
