// The policies and the value that the stored Redis state was written with.
import { policies } from 'holdfast';

export const ALGORITHMS = ['tokenBucket', 'fixedWindow', 'slidingLog', 'slidingCounter'] as const;
export const TENANT = 'tenant {7}: Zoë';
export const LONG_KEY = 'k'.repeat(200);

export const fleetPolicies = {
  tripped: policies.circuitBreaker(2, '1d'),
  'tripped by rate': policies.circuitBreaker({
    failureRate: 0.5,
    window: { calls: 10 },
    minimumCalls: 2,
    recoveryTimeout: '1d',
    partitioned: true,
  }),
  isolated: policies.circuitBreaker(),
  reset: policies.circuitBreaker(),
  slots: policies.bulkhead({ maxConcurrent: 3, scope: 'cluster' }),
  products: policies.cache({ ttl: '1d', scope: 'cluster' }),
  ...Object.fromEntries(
    ALGORITHMS.map((algorithm) => [
      algorithm,
      policies.rateLimit({ limit: 10, period: '1d', algorithm, partitioned: true }),
    ]),
  ),
};

export const product = {
  name: 'tea ✓',
  tags: ['green', null, 1.5],
  missing: undefined,
  odd: [NaN, -Infinity, -0],
  cents: 12n,
  since: new Date('1999-12-31T00:00:00Z'),
  image: Buffer.from('png'),
  bytes: Uint8Array.of(1, 2),
  sizes: new Set([1, 2]),
  prices: new Map([['eur', 3]]),
  bare: Object.assign(Object.create(null), { a: 1 }),
  marked: { $: 'dollar' },
};
