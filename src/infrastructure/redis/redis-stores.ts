import type { Ports } from '../../application/ports/ports';
import { RedisBreakerStore } from './breaker/breaker-store';
import { RedisConcurrencyLimiter } from './bulkhead/concurrency-limiter';
import { RedisCacheStore } from './cache/cache-store';
import { driverFor } from './drivers/driver-for';
import { Link } from './link/link';
import { redisShape, type RedisStoreOptions } from './options';
import { RedisRateLimiter } from './rate-limit/rate-limiter';

/** A client of ioredis, iovalkey or node-redis, by its shape: standalone, a pool, Sentinel or Cluster. */
export type RedisStoreClient = { duplicate(): unknown } | { evalSha(...args: never[]): unknown };

/**
 * The stores that share breakers and limits between processes: `createOrchestrator({ ...redisStores(client, { prefix }) })`.
 * The client stays yours to connect and to close.
 */
export function redisStores(
  client: RedisStoreClient,
  options: RedisStoreOptions,
): Pick<Ports, 'breakerStore' | 'rateLimiter' | 'concurrencyLimiter' | 'cacheStore'> {
  const settings = redisShape.make(options);
  const link = new Link(driverFor(client), settings);
  return {
    breakerStore: new RedisBreakerStore(link),
    rateLimiter: new RedisRateLimiter(link),
    concurrencyLimiter: new RedisConcurrencyLimiter(link),
    cacheStore: new RedisCacheStore(link),
  };
}
