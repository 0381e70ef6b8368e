import { contracts } from 'holdfast/testing';
import { MemoryBreakerStore } from '../../src/infrastructure/memory/breaker/breaker-store';
import { MemoryCacheStore } from '../../src/infrastructure/memory/cache/cache-store';
import { MemoryConcurrencyLimiter } from '../../src/infrastructure/memory/concurrency-limiter';
import { MemoryRateLimiter } from '../../src/infrastructure/memory/rate-limit/rate-limiter';

const MEMORY = {
  breakerStore: ({ clock, random }) => new MemoryBreakerStore(clock, random),
  rateLimiter: ({ clock }) => new MemoryRateLimiter(clock),
  concurrencyLimiter: () => new MemoryConcurrencyLimiter(),
  cacheStore: ({ clock }) => new MemoryCacheStore(clock),
};

describe.each(Object.entries(MEMORY))('the contract of %s', (port, create) => {
  describe('in memory', () => {
    for (const { name, run } of contracts[port](create)) it.concurrent(name, run);
  });

  it('fails a store that takes a partition for its name', async () => {
    const careless = (host) => {
      const [store, opened] = [create(host), new Map()];
      const open = ({ name, ...id }, ...rest) =>
        opened.set(name, opened.get(name) ?? store.open({ name, ...id }, ...rest)).get(name);
      return { open };
    };
    const { run } = contracts[port](careless).find(({ name }) => name.includes('apart'));
    await expect(run()).rejects.toMatchObject({ code: 'ERR_ASSERTION' });
  });
});

it('fails a store that claims to be shared and is not', async () => {
  const { run } = contracts
    .rateLimiter(MEMORY.rateLimiter, { shared: true })
    .find(({ name }) => name.includes('two processes'));
  await expect(run()).rejects.toThrow('80 !== 50');
});
