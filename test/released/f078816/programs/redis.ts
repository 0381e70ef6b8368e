// holdfast/redis, and the state that the release left in a Redis.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import {
  BulkheadFullError,
  CircuitOpenError,
  createOrchestrator,
  policies,
  RateLimitedError,
  type ResilienceOrchestrator,
} from 'holdfast';
import { redisStores, type RedisStoreOptions } from 'holdfast/redis';
import { Redis } from 'ioredis';
import { createClient } from 'redis';
import { check, deferred, fail, has, until } from '../support/check';
import { ALGORITHMS, fleetPolicies, LONG_KEY, product, TENANT } from '../support/fleet';

type Entry = { key: string; ttlMs: number | null } & (
  | { type: 'text'; value: string }
  | { type: 'doubles'; value: number[] }
  | { type: 'list of doubles'; value: number[][] }
  | { type: 'hash' | 'sorted set'; value: Record<string, string> }
);

const address = { host: '127.0.0.1', port: Number(process.env.REDIS_PORT) };
const client = new Redis(address);
const options: RedisStoreOptions = {
  prefix: 'shop:production',
  timeout: '20s',
  lease: '1m',
  onOutage: 'reject',
  quorum: 1,
  replicas: 2,
};
let orchestrator: ResilienceOrchestrator;
const ok = () => 'ok';

// Every time in the dump is moved by the dump's age, so the state is always as it was a moment after it was written.
check('the dump is restored', async () => {
  const { dumpedAt, entries }: { dumpedAt: number; entries: Entry[] } = JSON.parse(
    readFileSync('redis.json', 'utf8'),
  );
  const age = Number((await client.time())[0]) * 1000 - dumpedAt;
  const isTime = (ms: number) => Math.abs(ms - dumpedAt) < 7 * 86_400_000;
  // The order of a cache is in microseconds.
  const moved = (value: number) =>
    isTime(value) ? value + age : isTime(value / 1000) ? value + age * 1000 : value;
  const text = (value: string) => value.replace(/\b\d{13,16}\b/g, (digits) => `${moved(Number(digits))}`);
  const doubles = (values: number[]) => {
    const bytes = Buffer.alloc(8 * values.length);
    values.forEach((value, index) => bytes.writeDoubleLE(moved(value), 8 * index));
    return bytes;
  };

  for (const { key, type, value, ttlMs } of entries) {
    if (type === 'text') await client.set(key, text(value));
    else if (type === 'doubles') await client.set(key, doubles(value));
    else if (type === 'list of doubles') await client.rpush(key, ...value.map(doubles));
    else {
      for (const [field, each] of Object.entries(value)) {
        await (type === 'hash' ? client.hset(key, field, text(each)) : client.zadd(key, text(each), field));
      }
    }
    if (ttlMs !== null) await client.pexpire(key, ttlMs);
  }
  // Only now, since it reads its breakers as it starts.
  orchestrator = createOrchestrator({ ...redisStores(client, options), policies: fleetPolicies });
});

check('open breakers are open, and an isolation holds until it is reset', async () => {
  await assert.rejects(orchestrator.call('tripped', ok), CircuitOpenError);
  await assert.rejects(orchestrator.call('tripped by rate', ok, { partition: TENANT }), CircuitOpenError);
  await orchestrator.call('tripped by rate', ok, { partition: 'another' });
  await orchestrator.call('reset', ok);
  await assert.rejects(orchestrator.call('isolated', ok), CircuitOpenError);
  has(orchestrator.circuitBreaker('isolated'), { state: 'open', stats: { isolated: true } });
  await orchestrator.circuitBreaker('isolated').reset();
  await orchestrator.call('isolated', ok);
});

for (const algorithm of ALGORITHMS) {
  check(`7 of the 10 permits of ${algorithm} are used`, async () => {
    await orchestrator.call(algorithm, ok, { partition: TENANT, cost: 3 });
    await assert.rejects(orchestrator.call(algorithm, ok, { partition: TENANT }), RateLimitedError);
    await orchestrator.call(algorithm, ok, { partition: 'another', cost: 10 });
  });
}

check("2 of the bulkhead's 3 slots are taken", async () => {
  const [started, gate] = [deferred(), deferred()];
  const last = orchestrator.call('slots', () => (started.resolve(), gate.promise));
  await Promise.race([started.promise, last]);
  await assert.rejects(orchestrator.call('slots', ok), BulkheadFullError);
  gate.resolve();
  await last;
});

check('cached values come back whole, but for the one that was invalidated', async () => {
  assert.deepEqual(await orchestrator.call('products', fail, { key: 'sku:1', partition: TENANT }), product);
  assert.equal(await orchestrator.call('products', fail, { key: LONG_KEY }), 'long');
  assert.equal(await orchestrator.call('products', () => 'fresh', { key: 'withdrawn' }), 'fresh');
});

check('a replica on node-redis shares with one on ioredis', async () => {
  const second = createClient({ socket: address });
  const other = createOrchestrator({ ...redisStores(second, options), policies: fleetPolicies });
  await second.connect();
  const limit = policies.rateLimit({ name: 'shared', limit: 1, period: '1d' });
  await orchestrator.executeWithPolicy(limit, ok);
  await assert.rejects(other.executeWithPolicy(limit, ok), RateLimitedError);
  const own = policies.rateLimit({ name: 'own', limit: 1, period: '1d', scope: 'process' });
  for (const each of [orchestrator, other]) await each.executeWithPolicy(own, ok);

  await other.call('reset', ok);
  await orchestrator.circuitBreaker('reset').isolate();
  await until(() => other.call('reset', () => false).catch((error) => error instanceof CircuitOpenError));
  await Promise.all([orchestrator.close(), other.close()]);
  await Promise.all([client.quit(), second.close()]);
});
