import { policies } from 'holdfast';
import { slotsUnder } from '../../../src/infrastructure/redis/drivers/hash-slot';
import { fleetOn, started } from '../../support/fleet';
import { ok, times } from '../../support/harness';
import { eventually, freePort } from '../../support/servers/process';
import { cluster, command, LIBRARIES } from '../../support/servers/redis';
import { describeWith, redisServer } from '../../support/servers/servers';

const limit = policies.rateLimit({ limit: 1, period: '30d' });
const NAMES = times(12, (index) => `name-${index}`);
const callAll = ({ call }) => Promise.all(NAMES.map((name) => call(limit, ok, { name })));

describeWith('redis-server', 'in a Cluster', () => {
  it(`a tag's slot is the one that Redis gives its keys`, async () => {
    const redis = await started(cluster);
    for (const keyPrefix of ['', 'own:', '{own}:', 'a{é}{b}']) {
      for (const tag of ['a', 'service:', 'pay%20%7beu%7d:*', `#${'x'.repeat(43)}`]) {
        const slot = await command(redis, 'CLUSTER', 'KEYSLOT', `${keyPrefix}shop:v1:rate:{${tag}}:0`);
        expect(slotsUnder(keyPrefix)(tag)).toBe(slot);
      }
    }
  });

  it.each(Object.keys(LIBRARIES))(
    `with %s, a dead master's keys are shared again on its successor`,
    async (library) => {
      const redis = await started(() => cluster(['--cluster-require-full-coverage', 'no']));
      const [lost, ...others] = redis.masters;
      const [a, b] = await fleetOn(library, redis, { timeout: '1s', onOutage: 'reject' }).start(2);
      await callAll(a);
      const lostId = await command(lost, 'CLUSTER', 'MYID');
      const heirId = await command(others[0], 'CLUSTER', 'MYID');
      await lost.kill();
      expect(new Set(await callAll(b))).toEqual(new Set(['rate_limited', 'infrastructure']));
      for (const master of others) await command(master, 'CLUSTER', 'FORGET', lostId);
      await command(others[0], 'CLUSTER', 'ADDSLOTSRANGE', 0, 5460);
      await eventually(async () =>
        expect((await command(others[1], 'CLUSTER', 'SLOTS')).find(([from]) => from === 0)[2][2]).toBe(
          heirId,
        ),
      );
      await eventually(async () => {
        await callAll(b);
        expect(new Set(await callAll(a))).toEqual(new Set(['rate_limited']));
        expect(b.seen('storeRecovery')).toHaveLength(b.seen('storeOutage').length);
      }, 40_000);
    },
    60_000,
  );

  it('that looks like one server, limits are kept with no outage', async () => {
    const busPort = `${await freePort()}`;
    const server = await started(() =>
      redisServer(() => ['--cluster-enabled', 'yes', '--cluster-port', busPort]),
    );
    await command(server, 'CLUSTER', 'ADDSLOTSRANGE', 0, 16_383);
    await eventually(async () =>
      expect(await command(server, 'CLUSTER', 'INFO')).toContain('cluster_state:ok'),
    );
    const redis = { ...server, kind: 'standalone' };
    const a = await fleetOn('ioredis', redis)();
    expect([await callAll(a), await callAll(a)]).toEqual([NAMES.map(ok), NAMES.map(() => 'rate_limited')]);
    expect(a.logger.warn).not.toHaveBeenCalled();
  });
});
