// Every client library, in every way that it can reach Redis.
const host = '127.0.0.1';

function ioredis({ Redis, Cluster }, enableAutoPipelining) {
  const common = { enableAutoPipelining, retryStrategy: () => 50 };
  const made = (client) => ({
    client: client.on('error', () => {}),
    ready: new Promise((resolve) => client.once('ready', resolve)),
    end: () => client.disconnect(),
    async reopen() {
      const ended = new Promise((resolve) => client.once('end', resolve));
      await client.quit();
      await ended;
      await client.connect();
    },
  });
  return {
    standalone: ({ port }, options) => made(new Redis({ host, port, ...common, ...options })),
    sentinel: ({ port }, options) =>
      made(new Redis({ sentinels: [{ host, port }], name: 'main', ...common, ...options })),
    cluster: ({ port }, redisOptions) =>
      made(
        new Cluster([{ host, port }], { enableAutoPipelining, redisOptions, slotsRefreshTimeout: 10_000 }),
      ),
  };
}

function nodeRedis({ createClient, createClientPool, createSentinel, createCluster }) {
  const reconnectStrategy = () => 50;
  const made = (client) => ({
    client: client.on('error', () => {}),
    ready: client.connect().catch(() => {}),
    end: () => client.isOpen && client.destroy(),
    async reopen() {
      // The Sentinel of version 5 cannot connect again after close().
      await ('getSentinelNode' in client ? client.destroy() : client.close());
      await client.connect();
    },
  });
  const at = (port, options) => ({ socket: { host, port, reconnectStrategy }, ...options });
  return {
    standalone: ({ port }, options) => made(createClient(at(port, options))),
    pool: ({ port }, options) => made(createClientPool(at(port, options), { minimum: 3, maximum: 3 })),
    sentinel: ({ port }, nodeClientOptions) =>
      made(
        createSentinel({
          name: 'main',
          sentinelRootNodes: [{ host, port }],
          nodeClientOptions,
          passthroughClientErrorEvents: true,
        }),
      ),
    cluster: ({ port }, options) =>
      made(
        createCluster({
          rootNodes: [{ socket: { host, port } }],
          defaults: { socket: { reconnectStrategy }, ...options },
        }),
      ),
  };
}

const LIBRARIES = [
  ...[
    ['ioredis 5', require('ioredis5')],
    ['ioredis 6', require('ioredis')],
    ['iovalkey', require('iovalkey')],
  ].flatMap(([name, library]) => [
    [name, ioredis(library, false)],
    [`${name} with autopipelining`, ioredis(library, true)],
  ]),
  ['node-redis 5', nodeRedis(require('redis5'))],
  ['node-redis 6', nodeRedis(require('redis'))],
];

/** `open(redis, options)` gives a client that is connecting, a promise for when it has, and what ends and reopens it. */
const CLIENTS = LIBRARIES.flatMap(([library, ways]) =>
  Object.entries(ways).map(([way, open]) => ({
    title: `${library}, ${way}`,
    topology: way === 'pool' ? 'standalone' : way,
    isNodeRedis: library.startsWith('node-redis'),
    open,
  })),
);

const clientsFor = (topology) => CLIENTS.filter((each) => each.topology === topology);

/** twemproxy closes a connection that sends a command which it does not know. */
const withoutHandshake = (title) => ({
  protocol: 2,
  enableReadyCheck: false,
  disableClientInfo: true,
  // Version 5 sends HELLO for any RESP that it is given.
  ...(title.startsWith('node-redis 6') && { RESP: 2 }),
});

module.exports = { clientsFor, withoutHandshake };
