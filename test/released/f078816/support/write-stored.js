// How the release wrote its Redis state and checkpoints into the working folder. No check runs this.
// It takes the folder of the compiled support files, and REDIS_PORT of an empty Redis.
const { writeFileSync } = require('node:fs');
const { resolve } = require('node:path');
const { setTimeout: sleep } = require('node:timers/promises');
const { createOrchestrator } = require('holdfast');
const { createKernelRuntime } = require('holdfast/kernels');
const { createLifecycle, fileCheckpoints } = require('holdfast/lifecycle');
const { redisStores } = require('holdfast/redis');
const { Redis } = require('ioredis');

const compiled = (file) => resolve(process.argv[2], file);
const { fail, never, until } = require(compiled('check.js'));
const { ALGORITHMS, fleetPolicies, LONG_KEY, product, TENANT } = require(compiled('fleet.js'));

async function checkpoints() {
  const orchestrator = createOrchestrator();
  const runtime = createKernelRuntime({ orchestrator, checkpoints: fileCheckpoints('kernel-checkpoints') });
  const [file, data] = [compiled('ledger.kernel.js'), { opening: 100 }];
  const ledger = await runtime.launch('ledger', file, { replicas: 2, data });
  for (const [index, account] of ['ada', 'bo', 'cy', 'di', 'ed', 'flo', 'gus', 'zoë'].entries()) {
    await ledger.call('deposit', { account, amount: 1 + index }, { key: account });
  }
  const archive = await runtime.launch('archive', file, { data, checkpointVersion: 2 });
  await archive.call('deposit', { account: 'ada', amount: 7 });
  await runtime.shutdown();

  const lifecycle = createLifecycle({
    orchestrator,
    checkpoints: fileCheckpoints('lifecycle-checkpoints'),
    shutdown: { delay: 0 },
  });
  const works = [
    ['orders', 1, { offset: 4211, partitions: [3, 1.5, null], owner: { name: 'Zoë ✓', active: true } }],
    ['eu/Invoices 2', 2, ['a', 'b']],
    ['newer', 5, 0],
  ].map(([name, checkpointVersion, state]) =>
    lifecycle.supervise({ name, checkpointVersion, run: ({ checkpoint }) => checkpoint(state) }),
  );
  await lifecycle.start();
  await until(() => works.every(({ state }) => state === 'finished'));
  await lifecycle.shutdown();
}

async function read(client, key) {
  const doubles = (bytes) =>
    Array.from({ length: bytes.length / 8 }, (_, index) => bytes.readDoubleLE(8 * index));
  switch (await client.type(key)) {
    case 'hash':
      return { type: 'hash', value: await client.hgetall(key) };
    case 'list':
      return { type: 'list of doubles', value: (await client.lrangeBuffer(key, 0, -1)).map(doubles) };
    case 'zset': {
      const value = {};
      for (const member of await client.zrange(key, 0, -1))
        value[member] = `${await client.zscore(key, member)}`;
      return { type: 'sorted set', value };
    }
    default:
      return key.includes(':rate:')
        ? { type: 'doubles', value: doubles(await client.getBuffer(key)) }
        : { type: 'text', value: await client.get(key) };
  }
}

async function redis() {
  const client = new Redis({ host: '127.0.0.1', port: Number(process.env.REDIS_PORT) });
  const stores = redisStores(client, { prefix: 'shop:production', timeout: '20s', lease: '1h', quorum: 1 });
  const orchestrator = createOrchestrator({ ...stores, policies: fleetPolicies });
  for (let i = 0; i < 2; i++) {
    await orchestrator.call('tripped', fail).catch(() => {});
    await orchestrator.call('tripped by rate', fail, { partition: TENANT }).catch(() => {});
    void orchestrator.call('slots', never);
  }
  await orchestrator.circuitBreaker('isolated').isolate();
  await orchestrator.circuitBreaker('reset').isolate();
  await orchestrator.circuitBreaker('reset').reset();
  for (const name of ALGORITHMS) {
    for (const cost of [3, 4]) await orchestrator.call(name, () => 1, { partition: TENANT, cost });
  }
  await orchestrator.call('products', () => product, { key: 'sku:1', partition: TENANT });
  await orchestrator.call('products', () => 'long', { key: LONG_KEY });
  await orchestrator.call('products', () => 'old', { key: 'withdrawn' });
  await sleep(100);
  // From a process that holds no cache, which leaves the entry and records the invalidation.
  await createOrchestrator(redisStores(client, { prefix: 'shop:production', timeout: '20s', lease: '1h' }))
    .cache('products')
    .invalidate('withdrawn');
  await sleep(3000);

  const entries = [];
  for (const key of (await client.keys('*')).sort()) {
    const ttlMs = await client.pttl(key);
    entries.push({ key, ttlMs: ttlMs < 0 ? null : ttlMs, ...(await read(client, key)) });
  }
  const dumpedAt = Number((await client.time())[0]) * 1000;
  writeFileSync('redis.json', `${JSON.stringify({ dumpedAt, entries }, undefined, 2)}\n`);
}

checkpoints()
  .then(redis)
  .then(() => process.exit());
