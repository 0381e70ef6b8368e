const assert = require('node:assert/strict');
const { after, describe, it } = require('node:test');
const { clientsFor } = require('./support/clients');
const { areSharing, eventually, limit, pairOn } = require('./support/fleet');
const { addLeastUser, command, endpoint, LEAST_USER, withLeastUser } = require('./support/servers');

const QUICK = { timeout: '2s' };

/** They end after every client. */
const servers = [];
after(() => Promise.all(servers.map((each) => each.dispose())));

async function started(...args) {
  const redis = await withLeastUser(...args);
  servers.push(redis);
  return redis;
}

/** One fault meets a pair of replicas of each client. `check` then runs for each pair as a test of its own. */
async function throughFault(test, redis, { prepare, fault, check }) {
  const clients = clientsFor(redis.kind);
  const pairs = [];
  for (const { open } of clients) {
    pairs.push(await pairOn(test, () => open(redis, LEAST_USER), QUICK));
    await prepare(...pairs.at(-1));
  }
  await fault();
  await Promise.all(clients.map(({ title }, index) => test.test(title, () => check(...pairs[index]))));
}

describe('behind one address, which a failover leads to another server', { concurrency: 5 }, () => {
  const RECIPES = [
    { reconnectOnError: (error) => error.message.includes('READONLY') },
    { reconnectOnError: (error) => error.message.startsWith('READONLY') && 2 },
  ];
  for (const { title, open, isNodeRedis } of clientsFor('standalone')) {
    for (const recipe of isNodeRedis ? [{}] : RECIPES) {
      it(`${title} leaves the demoted server, by ${recipe.reconnectOnError ?? 'its owner'}`, async (test) => {
        const [former, next] = [await started('standalone'), await started('standalone')];
        const address = await endpoint(former);
        const pair = await pairOn(test, () => open(address, { ...LEAST_USER, ...recipe }), QUICK);
        test.after(address.dispose);
        for (const { orchestrator, reopen } of isNodeRedis ? pair : [])
          orchestrator.on('storeOutage', ({ error }) => error.code === 'READONLY' && reopen());
        await areSharing(...pair);

        address.leadTo(next);
        await command(former, 'REPLICAOF', '127.0.0.1', next.port);
        await areSharing(...pair);
        for (const { events } of pair) assert.equal(events[0].error.code, 'READONLY');
        await eventually(async () =>
          assert.doesNotMatch(await command(former, 'CLIENT', 'LIST'), /user=holdfast/),
        );
      });
    }
  }
});

it('sharing resumes after a Sentinel failover', { concurrency: true }, async (test) => {
  const redis = await started('sentinel');
  await throughFault(test, redis, {
    prepare: areSharing,
    fault: () => redis.masters[0].kill(),
    check: areSharing,
  });
});

for (const [fault, mend] of [
  ['kill', 'restart'],
  ['freeze', 'thaw'],
]) {
  it(`the ${fault} of a Cluster's master affects only its own keys`, { concurrency: true }, async (test) => {
    const redis = await started('cluster', ['--cluster-require-full-coverage', 'no']);
    const lost = redis.masters[1];
    const tenants = Array.from({ length: 12 }, (_, index) => `t${index}`);
    const isOnLost = async (tag) => {
      const slot = await command(redis, 'CLUSTER', 'KEYSLOT', `{${tag}}`);
      return slot >= 5461 && slot <= 10922;
    };
    const areLost = await Promise.all(tenants.map((tenant) => isOnLost(`service:${tenant}`)));
    assert.deepEqual(
      [areLost.includes(true), areLost.includes(false), await isOnLost('b')],
      [true, true, false],
    );
    const callAll = ({ call }) => Promise.all(tenants.map((partition) => call(limit(2), { partition })));
    const outcomes = (elsewhere) => areLost.map((isLost) => (isLost ? 'infrastructure' : elsewhere));
    const replicas = [];

    await throughFault(test, redis, {
      async prepare(a, b) {
        replicas.push(a);
        assert.deepEqual(new Set(await callAll(a)), new Set(['ok']));
        // Otherwise the first contact with a frozen master would take its whole allowance.
        if (fault === 'freeze')
          await Promise.all(tenants.map((partition) => b.call(limit(9), { partition })));
        await areSharing(a, b);
      },
      fault: lost[fault],
      async check(a, b) {
        assert.deepEqual(await callAll(a), outcomes('ok'));
        assert.deepEqual(await callAll(b), outcomes('rate_limited'));
        assert.deepEqual(await callAll(a), outcomes('rate_limited'));
        await a.orchestrator.circuitBreaker('b').isolate();
        assert.deepEqual(
          a.events.map(({ type }) => type),
          ['storeOutage'],
        );
      },
    });
    await lost[mend]();
    await addLeastUser(lost);
    for (const replica of replicas) {
      await eventually(async () => assert.ok(!(await callAll(replica)).includes('infrastructure')), 40_000);
      assert.equal(replica.events.at(-1).type, 'storeRecovery');
    }
  });
}
