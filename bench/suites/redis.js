// The shared stores, against a Redis on loopback that each cell starts for itself.
const { once } = require('node:events');
const os = require('node:os');
const { setTimeout: sleep } = require('node:timers/promises');
const { oneAtATime } = require('../measure');

const host = '127.0.0.1';
const WARM_UP_MS = 500;
const TURN_MS = 100;
const TURNS = 10;
const TRIPS = 20;

const work = async () => 42;

/** Gives `measure` a function that connects a client. */
async function withRedis(library, measure) {
  const programs = require('../../test/support/servers/programs');
  const { freePort, launch } = require('../../test/support/servers/process');
  programs();
  const [{ file, env }, port] = [programs.find('redis-server'), await freePort()];
  const server = launch(file, ['--port', `${port}`, '--bind', host, '--save', ''], { env, cwd: os.tmpdir() });
  async function connect() {
    if (library === 'node-redis')
      return require('redis')
        .createClient({ socket: { host, port } })
        .on('error', () => {})
        .connect();
    const client = new (require('ioredis'))({ host, port }).on('error', () => {});
    await once(client, 'ready');
    return client;
  }
  try {
    await server.prints(/Ready to accept/);
    return await measure(connect);
  } finally {
    await server.kill();
  }
}

/** With `reject`, a decision that Redis did not make ends the run instead of flattering it. */
function replicaOn(client, onOutage = 'reject') {
  const { createOrchestrator } = require('../..');
  const { redisStores } = require('../../dist/infrastructure/redis');
  return createOrchestrator({
    logger: { debug() {}, warn() {} },
    ...redisStores(client, { prefix: 'bench', timeout: '2s', onOutage }),
  });
}

const LIMITERS = {
  holdfast(client) {
    const orchestrator = replicaOn(client);
    const policy = require('../..').policies.rateLimit({ limit: 1e9, period: '1h', partitioned: true });
    return (partition) => orchestrator.executeWithPolicy(policy, work, { name: 'bench', partition });
  },
  'rate-limiter-flexible'(storeClient, library) {
    const { RateLimiterRedis } = require('rate-limiter-flexible');
    const limiter = new RateLimiterRedis({
      storeClient,
      useRedisPackage: library === 'node-redis',
      points: 1e9,
      duration: 3600,
    });
    return (key) => limiter.consume(key).then(work);
  },
};

/** The decisions that so many callers get in a while, and how long that really took. */
async function decideFor(milliseconds, decide, { inFlight, keys }) {
  const start = performance.now();
  let decisions = 0;
  const caller = async (_, index) => {
    for (const key = `key-${index % keys}`; performance.now() - start < milliseconds; decisions++)
      await decide(key);
  };
  await Promise.all(Array.from({ length: inFlight }, caller));
  return { decisions, seconds: (performance.now() - start) / 1000 };
}

async function scriptsRun(client) {
  const lines = [
    ...(await client.info('commandstats')).matchAll(/cmdstat_eval(?:sha)?:calls=(\d+),usec=(\d+)/g),
  ];
  const sum = (column) => lines.reduce((total, line) => total + Number(line[column]), 0);
  return { commands: sum(1), microseconds: sum(2) };
}

/** The limiters take turns on one client, so that both meet the same noise. */
function limiterRow(title, library, load, { figure, ...row }) {
  const together = () =>
    withRedis(library, async (connect) => {
      const client = await connect();
      const runs = Object.entries(LIMITERS).map(([name, make]) => ({
        name,
        decide: make(client, library),
        decisions: 0,
        seconds: 0,
        commands: 0,
        microseconds: 0,
      }));
      for (const { decide } of runs) await decideFor(WARM_UP_MS, decide, load);
      for (let turn = 0; turn < TURNS; turn++) {
        for (const run of runs) {
          const before = await scriptsRun(client);
          const { decisions, seconds } = await decideFor(TURN_MS, run.decide, load);
          const after = await scriptsRun(client);
          run.decisions += decisions;
          run.seconds += seconds;
          run.commands += after.commands - before.commands;
          run.microseconds += after.microseconds - before.microseconds;
        }
      }
      return Object.fromEntries(runs.map((run) => [run.name, figure(run)]));
    });
  return { title: `Redis, ${title}`, maxRounds: 3, cells: LIMITERS, together, ...row };
}

const RATE = {
  unit: 'decisions/s',
  higherIsBetter: true,
  figure: ({ decisions, seconds }) => decisions / seconds,
};
const COMMANDS = { unit: 'commands', figure: ({ commands, decisions }) => commands / decisions };
const SERVER_TIME = { unit: 'µs', figure: ({ microseconds, decisions }) => microseconds / decisions };
const [ALONE, CROWD, TENANTS] = [
  { inFlight: 1, keys: 1 },
  { inFlight: 256, keys: 1 },
  { inFlight: 256, keys: 256 },
];

function breakerCall(orchestrator, name = 'bench') {
  const [policy, options] = [require('../..').policies.circuitBreaker(5, '30s'), { name }];
  return (attempt = work) => orchestrator.executeWithPolicy(policy, attempt, options);
}

/** From the failure that completes the fleet's count until a third replica is open: the slowest of several. */
async function slowestTrip(connect) {
  const replicas = [replicaOn(await connect()), replicaOn(await connect()), replicaOn(await connect())];
  const fail = (call) => call(() => Promise.reject(new Error('down'))).catch(() => {});
  let slowest = 0;
  for (let trip = 0; trip < TRIPS; trip++) {
    const calls = replicas.map((replica) => breakerCall(replica, `trip-${trip}`));
    await Promise.all(calls.map((call) => call()));
    await sleep(100);
    const opened = new Promise((resolve) => replicas[2].on('circuitChange', resolve));
    for (const failing of [0, 0, 0, 1, 1]) await fail(calls[failing]);
    const start = performance.now();
    await opened;
    slowest = Math.max(slowest, performance.now() - start);
  }
  return slowest;
}

async function breakerCommandsASecond(connect) {
  const client = await connect();
  const call = breakerCall(replicaOn(client));
  const busy = (milliseconds) =>
    decideFor(milliseconds, () => call().then(() => new Promise(setImmediate)), ALONE);
  await busy(WARM_UP_MS);
  const before = await scriptsRun(client);
  const { seconds } = await busy(5000);
  return ((await scriptsRun(client)).commands - before.commands) / seconds;
}

module.exports = [
  {
    title: 'Redis, a call through a closed breaker',
    unit: 'ns',
    target: 1.5,
    cells: {
      shared: () =>
        withRedis('ioredis', async (connect) => oneAtATime(breakerCall(replicaOn(await connect(), 'local')))),
      'in memory': () => oneAtATime(breakerCall(require('../..').createOrchestrator())),
    },
  },
  ...['ioredis', 'node-redis'].flatMap((library) => [
    {
      title: `Redis, a trip reaches another replica, slowest of ${TRIPS}, ${library}`,
      unit: 'ms',
      bound: 250,
      maxRounds: 1,
      cells: { holdfast: () => withRedis(library, slowestTrip) },
    },
    limiterRow(`rate limit, one at a time, ${library}`, library, ALONE, { ...RATE, target: 0.9 }),
    limiterRow(`rate limit, 256 in flight, ${library}`, library, CROWD, { ...RATE, target: 2 }),
    limiterRow(`rate limit, 256 in flight on 256 keys, ${library}`, library, TENANTS, RATE),
  ]),
  limiterRow('commands for a decision, one at a time', 'ioredis', ALONE, { ...COMMANDS, maxRounds: 1 }),
  limiterRow('commands for a decision, 256 in flight', 'ioredis', CROWD, { ...COMMANDS, maxRounds: 1 }),
  limiterRow('script time for a decision, one at a time', 'ioredis', ALONE, SERVER_TIME),
  limiterRow('script time for a decision, 256 in flight', 'ioredis', CROWD, SERVER_TIME),
  {
    title: 'Redis, commands of a replica with one busy, healthy breaker',
    unit: 'a second',
    maxRounds: 1,
    cells: { holdfast: () => withRedis('ioredis', breakerCommandsASecond) },
  },
];
