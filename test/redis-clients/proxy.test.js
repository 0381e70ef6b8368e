const assert = require('node:assert/strict');
const { after, before, describe, it } = require('node:test');
const { clientsFor, withoutHandshake } = require('./support/clients');
const { admittedOfTenants, eventually, holdfast, pairOn } = require('./support/fleet');
const { command, sharded } = require('./support/servers');

const { policies } = holdfast('holdfast');
const NAMES = Array.from({ length: 12 }, (_, index) => `name-${index}`);

/** Calls under every name at once, and expects the same of each. */
async function eachGives(expected, { call }, policy, work) {
  const outcomes = await Promise.all(NAMES.map((name) => call(policy, { name, key: 'k' }, work)));
  assert.deepEqual(outcomes, Array(NAMES.length).fill(expected));
}

for (const hashTags of [true, false]) {
  describe(`behind twemproxy that ${hashTags ? 'follows' : 'ignores'} hash tags`, { concurrency: 5 }, () => {
    let redis;
    before(async () => (redis = await sharded({ hashTags })));
    after(() => redis.dispose());

    for (const { title, open } of clientsFor('standalone')) {
      describe(title, { concurrency: 1 }, () => {
        const pair = (test) => pairOn(test, () => open(redis, withoutHandshake(title)));

        it('keeps limits, on all the shards', async (test) => {
          assert.deepEqual(await admittedOfTenants(await pair(test), 5), Array(12).fill(5));
          for (const shard of redis.masters)
            await eventually(async () => assert.notDeepEqual(await command(shard, 'KEYS', '*:rate:*'), []));
        });

        it('keeps bulkheads', async (test) => {
          const [a, b] = await pair(test);
          const policy = policies.bulkhead({ maxConcurrent: 1, scope: 'cluster' });
          const running = [];
          const calls = eachGives('done', a, policy, () => new Promise((resolve) => running.push(resolve)));
          await eventually(() => assert.equal(running.length, NAMES.length));
          for (const name of NAMES) assert.equal(await b.call(policy, { name }), 'bulkhead_full');
          for (const resolve of running) resolve('done');
          await calls;
        });

        it('invalidates caches', async (test) => {
          const [a, b] = await pair(test);
          const policy = policies.cache({ ttl: '1h', scope: 'cluster' });
          await eachGives('old', a, policy, () => 'old');
          await eachGives('old', a, policy, () => 'new');
          for (const name of NAMES) await b.orchestrator.cache(name).invalidate('k', 'any');
          await eachGives('new', a, policy, () => 'new');
        });

        it('isolates breakers, and says once that it has no notices', async (test) => {
          const [a, b] = await pair(test);
          for (const name of NAMES) await a.orchestrator.circuitBreaker(name).isolate();
          await eachGives('circuit_open', b, policies.circuitBreaker());
          const complaints = () => b.lines.filter((line) => !line.startsWith('Circuit changed state'));
          await eventually(() =>
            assert.match(complaints().join('\n'), /^The subscription to Redis failed.*$/),
          );
        });
      });
    }
  });
}
