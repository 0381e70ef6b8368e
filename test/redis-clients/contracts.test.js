// The stores' contracts with every client on every topology, as the user with the least ACL.
const assert = require('node:assert/strict');
const { after, before, describe, it } = require('node:test');
const { clientsFor } = require('./support/clients');
const { admittedOfTenants, areSharing, holdfast, newPrefix, pairOn } = require('./support/fleet');
const { LEAST_USER, withLeastUser } = require('./support/servers');

const { redisStores } = holdfast('holdfast/redis');
const { contracts } = holdfast('holdfast/testing');

for (const topology of ['standalone', 'sentinel', 'cluster']) {
  describe(`on a ${topology} Redis`, { concurrency: 5 }, () => {
    let redis;
    before(async () => (redis = await withLeastUser(topology)));
    after(() => redis.dispose());

    for (const { title, open } of clientsFor(topology)) {
      describe(title, { concurrency: 1 }, () => {
        let connection;
        before(() => (connection = open(redis, LEAST_USER)).ready);
        after(() => connection.end());

        for (const [port, contract] of Object.entries(contracts)) {
          it(`keeps the contract of ${port}`, async () => {
            const settings = { prefix: newPrefix(), timeout: '5s', onOutage: 'reject' };
            const create = () => redisStores(connection.client, settings)[port];
            for (const { name, run } of contract(create, { shared: true }))
              await run().catch((cause) => Promise.reject(new Error(name, { cause })));
          });
        }

        it('keeps the limits of tenants that call together, and logs nothing', async (test) => {
          const pair = await pairOn(test, () => open(redis, LEAST_USER));
          assert.deepEqual(await admittedOfTenants(pair, 5), Array(12).fill(5));
          assert.deepEqual(
            pair.flatMap(({ lines }) => lines),
            [],
          );
        });

        it('shares and hears again after its owner has closed and connected it', async (test) => {
          const [a, b] = await pairOn(test, () => open(redis, LEAST_USER));
          await areSharing(a, b);
          await b.reopen();
          await areSharing(a, b);
        });
      });
    }
  });
}
