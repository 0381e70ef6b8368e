import { setTimeout as sleep } from 'node:timers/promises';
import { createOrchestrator } from 'holdfast';
import { redisStores } from 'holdfast/redis';
import { MemoryRateLimiter } from '../../../src/infrastructure/memory/rate-limit/rate-limiter';
import { SystemClock } from '../../../src/infrastructure/time/system-clock';
import { atEnd } from '../../support/loopback';
import { LIBRARIES, standalone } from '../../support/servers/redis';
import { describeWith } from '../../support/servers/servers';

const ALGORITHMS = ['tokenBucket', 'fixedWindow', 'slidingLog', 'slidingCounter'];
const HOUR = 3_600_000;

describeWith('redis-server', 'permits that are given back', () => {
  let redis, connection;
  let names = 0;
  beforeAll(async () => {
    redis = await standalone();
    await (connection = LIBRARIES.ioredis(redis)).ready;
  });
  afterAll(async () => (await connection.end(), redis.dispose()));

  const STORES = {
    memory: () => new MemoryRateLimiter(new SystemClock()),
    Redis() {
      const stores = redisStores(connection.client, { prefix: 'refunds', timeout: '4s' });
      const orchestrator = createOrchestrator(stores);
      atEnd(() => orchestrator.close());
      return stores.rateLimiter;
    },
  };

  describe.each(Object.keys(STORES))('in %s', (store) => {
    function open(algorithm, limit) {
      const id = { name: `limit-${names++}`, partition: undefined, repeat: 0, overflow: false };
      const settings = { algorithm, limit, burst: limit, period: HOUR, maxWait: 0, scope: 'cluster' };
      const allowance = STORES[store]().open(id, settings);
      const takeAll = async () => ((await allowance.acquire(1)).admitted ? 1 + (await takeAll()) : 0);
      return { allowance, takeAll };
    }

    describe.each(ALGORITHMS)('%s', (algorithm) => {
      it('can be had again, and never more than the limit', async () => {
        const { allowance, takeAll } = open(algorithm, 5);
        await allowance.refund(2, 0);
        expect(await takeAll()).toBe(5);
        await allowance.refund(3, 0);
        expect(await takeAll()).toBe(3);
        await allowance.refund(50, 0);
        expect(await takeAll()).toBe(5);
      });

      it('do not come back once they have stopped counting', async () => {
        const { allowance, takeAll } = open(algorithm, 2);
        await takeAll();
        await allowance.refund(1, 3 * HOUR);
        expect(await takeAll()).toBe(0);
      });

      it('all come back at a reset', async () => {
        const { allowance, takeAll } = open(algorithm, 3);
        await takeAll();
        await allowance.reset();
        expect([allowance.available(), await takeAll()]).toEqual([3, 3]);
      });
    });

    it('leave a log with the times of the permits that stay', async () => {
      const { allowance, takeAll } = open('slidingLog', 3);
      await allowance.acquire(1);
      const firstAt = performance.now();
      await sleep(500);
      const secondAt = performance.now();
      await allowance.acquire(2);
      await allowance.refund(1, performance.now() - firstAt);
      expect(await takeAll()).toBe(1);
      const { retryAfterMs } = await allowance.acquire(1);
      expect(retryAfterMs).toBeGreaterThan(HOUR - (performance.now() - secondAt) - 50);
    });
  });
});
