import { randomUUID } from 'node:crypto';
import path from 'node:path';
import { policies } from 'holdfast';
import { fleetOn } from '../../support/fleet';
import { atEnd } from '../../support/loopback';
import { ok, times } from '../../support/harness';
import { eventually, launch } from '../../support/servers/process';
import { LIBRARIES, standalone } from '../../support/servers/redis';
import { describeWith } from '../../support/servers/servers';

const RACER = path.join(__dirname, '../../support/redis-racer.js');

describeWith('redis-server', 'separate processes on one Redis', () => {
  let redis;
  beforeAll(async () => (redis = await standalone()));
  afterAll(() => redis.dispose());

  describe.each(Object.keys(LIBRARIES))('with %s', (library) => {
    async function start(count, rounds, stores = {}, leaves = false) {
      const orders = {
        library,
        port: redis.port,
        stores: { prefix: randomUUID(), ...stores },
        rounds,
        leaves,
      };
      const racers = times(count, () => launch(process.execPath, [RACER, JSON.stringify(orders)]));
      atEnd(() => Promise.all(racers.map((racer) => racer.kill())));
      await Promise.all(racers.map((racer) => racer.prints(/ready/)));
      for (const { child } of racers) child.stdin.write('go\n');
      return racers;
    }

    /** For each round, the values of all processes. Each must end by itself, with no warning. */
    async function race(count, rounds, stores = {}, leaves = false) {
      const racers = await start(count, rounds, stores, leaves);
      expect(await Promise.all(racers.map(({ exited }) => exited))).toEqual(times(count, () => 0));
      const results = racers.map(({ output }) => JSON.parse(output.replace('ready', '')));
      return rounds.map((_, round) => results.flatMap((each) => each[round]));
    }

    it('admit exactly 1,000 of 4,000 calls between four of them, under each algorithm', async () => {
      const rounds = (['tokenBucket', 'fixedWindow', 'slidingLog', 'slidingCounter'] as const).map(
        (algorithm) => ({
          policy: policies.rateLimit({ limit: 1000, period: '30d', algorithm }),
          work: 'instant',
          callers: 5,
          calls: 200,
        }),
      );
      for (const values of await race(4, rounds)) {
        expect(values.filter((value) => value === 1)).toHaveLength(1000);
        expect(values.filter((value) => value === 'rate_limited')).toHaveLength(3000);
      }
    });

    it('never run 11 calls in a bulkhead of 10', async () => {
      const policy = policies.bulkhead({ maxConcurrent: 10, maxQueue: 100, scope: 'cluster' });
      const [running] = await race(4, [{ policy, work: 'counted', callers: 20, calls: 15 }]);
      expect(running).toHaveLength(1200);
      expect(Math.max(...running)).toBe(10);
    });

    it('get back the slot of one that is killed, when its lease ends and not before', async () => {
      const stores = { timeout: '500ms', lease: '1s' };
      const policy = policies.bulkhead({ maxConcurrent: 1, scope: 'cluster' });
      const fleet = fleetOn(library, redis, stores);
      const [holder] = await start(1, [{ policy, work: 'endless', callers: 1, calls: 1 }], {
        ...stores,
        prefix: fleet.prefix,
      });
      await holder.prints(/working/);
      const { call } = await fleet();
      for (const end = performance.now() + 1500; performance.now() < end;) {
        expect(await call(policy, ok, { name: 'race' })).toBe('bulkhead_full');
      }
      await holder.kill();
      await eventually(async () => expect(await call(policy, ok, { name: 'race' })).toBe('ok'));
    });

    it('end when they close their client, even if the orchestrator stays open', async () => {
      const round = { policy: policies.circuitBreaker(), work: 'counted', callers: 1, calls: 5 };
      expect(await race(1, [round], {}, true)).toEqual([[1, 1, 1, 1, 1]]);
    });
  });
});
