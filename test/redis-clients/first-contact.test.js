const assert = require('node:assert/strict');
const { after, before, describe, it } = require('node:test');
const { inspect } = require('node:util');
const { clientsFor } = require('./support/clients');
const { limit, newPrefix, replicaOn } = require('./support/fleet');
const { command, endpoint, LEAST_USER, withLeastUser } = require('./support/servers');

for (const topology of ['standalone', 'sentinel', 'cluster']) {
  describe(`the first contact with a ${topology} Redis`, { concurrency: 5 }, () => {
    let redis;
    before(async () => (redis = await withLeastUser(topology)));
    after(() => redis.dispose());

    for (const { title, open } of clientsFor(topology)) {
      it(`${title}: is waited for, though it takes longer than one timeout`, async (test) => {
        const far = await endpoint(redis, 1000);
        const settings = { prefix: newPrefix(), timeout: '2800ms' };
        const near = replicaOn(test, open(redis, LEAST_USER), settings);
        assert.equal(await near.call(limit(1)), 'ok');
        const cold = replicaOn(test, open(far, LEAST_USER), settings);
        test.after(far.dispose);
        assert.deepEqual([await cold.call(limit(1)), cold.lines], ['rate_limited', []]);
      });

      it(`${title}: names a wrong password at once, and does not show it`, async (test) => {
        const user = { ...LEAST_USER, password: 'STALESECRET' };
        // It cannot be destroyed while it is still trying.
        if (title === 'node-redis 5, sentinel') user.socket = { reconnectStrategy: false };
        const { call, lines, events } = replicaOn(test, open(redis, user), {
          prefix: newPrefix(),
          timeout: '1h',
          lease: '2h',
        });
        assert.equal(await call(limit(1)), 'infrastructure');
        assert.match(lines[0], /out of reach.*WRONGPASS/);
        assert.doesNotMatch(inspect([lines, events], { depth: 10 }), /STALESECRET/);
      });
    }
  });
}

describe('a Redis that needs a password', { concurrency: 5 }, () => {
  for (const { title, open } of clientsFor('standalone')) {
    it(`${title}: is named`, async (test) => {
      const redis = await withLeastUser('standalone');
      await command(redis, 'CONFIG', 'SET', 'requirepass', 'unknown');
      const { call, lines } = replicaOn(test, open(redis), { prefix: newPrefix() });
      test.after(redis.dispose);
      assert.equal(await call(limit(1)), 'infrastructure');
      assert.match(lines[0], /out of reach.*NOAUTH/);
    });
  }
});
