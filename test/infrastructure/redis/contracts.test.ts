import { redisStores } from 'holdfast/redis';
import { contracts } from 'holdfast/testing';
import { cluster, LIBRARIES, standalone } from '../../support/servers/redis';
import { describeWith } from '../../support/servers/servers';

for (const start of [standalone, cluster]) {
  describeWith('redis-server', `the stores' contracts on a ${start.name} Redis`, () => {
    let redis;
    beforeAll(async () => (redis = await start()));
    afterAll(() => redis.dispose());

    describe.each(Object.keys(LIBRARIES))('with %s', (library) => {
      let connection;
      beforeAll(() => (connection = LIBRARIES[library](redis)).ready);
      afterAll(() => connection.end());

      describe.each(Object.keys(contracts))('%s', (port) => {
        const create = () => redisStores(connection.client, { prefix: 'contract', timeout: '4s' })[port];
        for (const { name, run } of contracts[port](create, { shared: true })) it(name, run);
      });
    });
  });
}
