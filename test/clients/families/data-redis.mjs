import { once } from 'node:events';
import { Redis } from 'ioredis';
import { createClient, createClientPool } from 'redis';
import {
  CONNECTION_LOST,
  MISTAKE,
  NEVER_CONNECTED,
  OUTAGE,
  ROLLED_BACK,
  rowsOf,
  UNAPPLIED_OUTAGE,
} from '../support/data-meanings.mjs';
import { cleanUps, freePort, host, ignore, redisServer, relayTo } from '../support/data-servers.mjs';

function ioredisOf({ defer, port }, options) {
  const client = new Redis({ host, port, retryStrategy: null, ...options }).on('error', ignore);
  defer(() => client.disconnect());
  return client;
}

function nodeRedisOf({ defer, port }, { socket, ...options } = {}) {
  const client = createClient({ socket: { host, port, reconnectStrategy: false, ...socket }, ...options });
  defer(() => client.destroy());
  return client.on('error', ignore);
}

/** The setting, with a server of this row's own. */
async function withServer(setting, starting) {
  const { port, dispose } = await starting;
  setting.defer(dispose);
  return { ...setting, port };
}

const configured = (...args) => redisServer(() => args);
const cutOff = (setting) => withServer(setting, relayTo(setting.port, 'doomed'));
const nowhere = async (setting) => ({ ...setting, port: await freePort() });

/** `open(setting)` connects, and gives a function that sends a command. */
function replyRows(open) {
  const send =
    (...command) =>
    async (setting) =>
      (await open(setting))(...command);
  const write = send('SET', 'key', 'value');
  const writeTo = (start) => async (setting) => write(await withServer(setting, await start()));
  /** Keeps a server occupied with one command, and writes until that fails. */
  const during = (args, occupy) => async (setting) => {
    const own = await withServer(setting, configured(...args));
    const call = await open(own);
    await occupy(ioredisOf(own));
    for (;;) await call('SET', 'key', 'value');
  };
  return [
    ['WRONGTYPE', send('LPUSH', 'text', 'a'), MISTAKE],
    ['a value that is no number', send('INCR', 'text'), MISTAKE],
    [`a script's own error`, send('EVAL', `return redis.error_reply('SOLDOUT no seats')`, '0'), MISTAKE],
    ['NOAUTH', writeTo(() => configured('--requirepass', 'secret')), MISTAKE],
    ['OOM', writeTo(() => configured('--maxmemory', '1')), OUTAGE],
    ['READONLY', writeTo(async () => configured('--replicaof', host, `${await freePort()}`)), OUTAGE],
    ['NOREPLICAS', writeTo(() => configured('--min-replicas-to-write', '1')), OUTAGE],
    [
      'CLUSTERDOWN',
      writeTo(async () => configured('--cluster-enabled', 'yes', '--cluster-port', `${await freePort()}`)),
      OUTAGE,
    ],
    [
      'BUSY',
      during(['--lua-time-limit', '10'], (other) => void other.eval('while true do end', 0).catch(ignore)),
      OUTAGE,
    ],
    [
      'LOADING',
      during(
        [
          '--enable-debug-command',
          'yes',
          '--key-load-delay',
          '1000',
          '--loading-process-events-interval-bytes',
          '1024',
        ],
        async (other) => {
          await other.debug('POPULATE', 5000);
          other.debug('RELOAD').catch(ignore);
        },
      ),
      OUTAGE,
    ],
    ['a lost connection', async (setting) => send('INCR', 'doomed')(await cutOff(setting)), CONNECTION_LOST],
  ];
}

const IOREDIS = [
  ...replyRows(async (setting) => {
    const client = ioredisOf(setting);
    await once(client, 'ready');
    return (...command) => client.call(...command);
  }),
  ['a transaction with a wrong command', (setting) => ioredisOf(setting).multi().call('GET').exec(), MISTAKE],
  [
    'a transaction on a server out of memory',
    async (setting) =>
      ioredisOf(await withServer(setting, configured('--maxmemory', '1')))
        .multi()
        .set('a', 1)
        .exec(),
    OUTAGE,
  ],
  ['commandTimeout', (setting) => ioredisOf(setting, { commandTimeout: 200 }).blpop('empty', 2), OUTAGE],
  [
    'socketTimeout',
    async (setting) => {
      const client = ioredisOf(setting, { socketTimeout: 200 });
      client.blpop('empty', 2).catch(ignore);
      throw (await once(client, 'error'))[0];
    },
    CONNECTION_LOST,
  ],
  [
    'no offline queue',
    async (setting) => ioredisOf(await nowhere(setting), { enableOfflineQueue: false }).get('key'),
    NEVER_CONNECTED,
  ],
  [
    'a refused connection, of which a queued command is told only that it closed',
    async (setting) => ioredisOf(await nowhere(setting)).get('key'),
    CONNECTION_LOST,
  ],
  [
    'maxRetriesPerRequest, after the command has run',
    async (setting) =>
      ioredisOf(await cutOff(setting), { retryStrategy: () => 5, maxRetriesPerRequest: 0 }).incr('doomed'),
    CONNECTION_LOST,
  ],
  [
    'no sentinel within reach',
    async (setting) =>
      ioredisOf(setting, {
        name: 'main',
        sentinels: [{ host, port: await freePort() }],
        sentinelRetryStrategy: null,
      }).get('key'),
    CONNECTION_LOST,
  ],
  [
    'no node of a cluster within reach',
    async () =>
      new Redis.Cluster([{ host, port: await freePort() }], { clusterRetryStrategy: null })
        .on('error', ignore)
        .get('key'),
    CONNECTION_LOST,
  ],
];

async function reconnecting(setting, options) {
  const client = nodeRedisOf(await nowhere(setting), { socket: { reconnectStrategy: 50 }, ...options });
  client.connect().catch(ignore);
  return client;
}

const NODE_REDIS = [
  ...replyRows(async (setting) => {
    const client = await nodeRedisOf(setting).connect();
    return (...command) => client.sendCommand(command);
  }),
  [
    'a wrong command in a transaction',
    async (setting) => (await nodeRedisOf(setting).connect()).multi().incr('text').exec(),
    MISTAKE,
  ],
  [
    'a watched key that changed',
    async (setting) => {
      const client = await nodeRedisOf(setting).connect();
      await client.watch('seats');
      await setting.admin.incr('seats');
      await client.multi().decr('seats').exec();
    },
    ROLLED_BACK,
  ],
  [
    'a timeout after the command was sent',
    async (setting) => {
      const silent = await withServer(setting, relayTo(setting.port, 'doomed', ignore));
      const client = await nodeRedisOf(silent, {
        commandOptions: { timeout: 200, rejectInFlight: true },
      }).connect();
      await client.incr('doomed');
    },
    OUTAGE,
  ],
  [
    'a timeout in the offline queue',
    async (setting) => (await reconnecting(setting, { commandOptions: { timeout: 20 } })).get('key'),
    UNAPPLIED_OUTAGE,
  ],
  [
    'a full pool',
    async ({ port, defer }) => {
      const pool = createClientPool({ socket: { host, port } }, { maximum: 1, acquireTimeout: 20 });
      defer(() => pool.destroy());
      await pool.connect();
      await pool.execute(() => pool.get('key'));
    },
    UNAPPLIED_OUTAGE,
  ],
  [
    'no offline queue',
    async (setting) => (await reconnecting(setting, { disableOfflineQueue: true })).get('key'),
    NEVER_CONNECTED,
  ],
  ['a refused connection', async (setting) => nodeRedisOf(await nowhere(setting)).connect(), NEVER_CONNECTED],
  [
    'a strategy that gives up reconnecting',
    async (setting) =>
      nodeRedisOf(await nowhere(setting), {
        socket: { reconnectStrategy: () => new Error('Enough') },
      }).connect(),
    NEVER_CONNECTED,
  ],
  [
    'socketTimeout',
    async (setting) =>
      (await nodeRedisOf(setting, { socket: { socketTimeout: 200 } }).connect()).blPop('empty', 2),
    CONNECTION_LOST,
  ],
];

export default {
  name: 'The clients of Redis',
  async start() {
    const setting = await withServer(cleanUps(), redisServer());
    const admin = ioredisOf(setting);
    await admin.set('text', 'words');
    return { ...setting, admin };
  },
  rows: [...rowsOf('ioredis', IOREDIS), ...rowsOf('node-redis', NODE_REDIS)],
};
