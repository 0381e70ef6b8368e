// One process of a fleet, on the built package. It waits for a line on stdin, so that all start together.
const { once } = require('node:events');
const { setTimeout: sleep } = require('node:timers/promises');
const { createOrchestrator } = require('../..');
const { redisStores } = require('../../dist/infrastructure/redis');

const { library, port, stores, rounds, leaves } = JSON.parse(process.argv[2]);

async function connect() {
  if (library === 'node-redis')
    return require('redis')
      .createClient({ socket: { host: '127.0.0.1', port } })
      .connect();
  const client = new (require('ioredis'))({ host: '127.0.0.1', port });
  await once(client, 'ready');
  return client;
}

async function main() {
  const client = await connect();
  const orchestrator = createOrchestrator({ ...redisStores(client, { timeout: '4s', ...stores }) });
  const works = {
    instant: () => 1,
    endless: () => (console.log('working'), new Promise(() => {})),
    /** Gives how many are at work in the whole fleet. */
    async counted() {
      const running = await client.incr(`${stores.prefix}:running`);
      await sleep(2);
      await client.decr(`${stores.prefix}:running`);
      return running;
    },
  };
  console.log('ready');
  await once(process.stdin, 'data');
  process.stdin.destroy();

  const results = [];
  for (const { policy, work, callers, calls } of rounds) {
    const values = [];
    const caller = async () => {
      for (let made = 0; made < calls; made++) {
        values.push(
          await orchestrator
            .executeWithPolicy(policy, works[work], { name: 'race' })
            .catch((error) => error.code),
        );
      }
    };
    await Promise.all(Array.from({ length: callers }, caller));
    results.push(values);
  }
  if (!leaves) await orchestrator.close();
  await client.quit();
  console.log(JSON.stringify(results));
}

main();
