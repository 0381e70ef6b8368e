// Redis in each topology, and a client of each library for it.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import Redis, { Cluster } from 'ioredis';
import { createClient, createCluster, createSentinel } from 'redis';
import { eventually, freePort } from './process';
import { redisServer, twemproxy } from './servers';

const host = '127.0.0.1';

/** Sends one command on a connection of its own. */
export async function command({ port }, name, ...args) {
  const client = new Redis({ host, port, retryStrategy: null, protocol: 2 }).on('error', () => {});
  try {
    return await client.call(name, ...args);
  } finally {
    client.disconnect();
  }
}

const disposing = (servers) => () => Promise.all(servers.map((server) => server.dispose()));

export async function standalone() {
  const server = await redisServer();
  return { ...server, kind: 'standalone', masters: [server] };
}

/** Three masters. `extra` are further arguments of each. */
export async function cluster(extra = []) {
  const [masters, busPorts] = [[], []];
  for (const [from, to] of [
    [0, 5460],
    [5461, 10922],
    [10923, 16383],
  ]) {
    const busPort = await freePort();
    const settings = [
      '--cluster-enabled',
      'yes',
      '--cluster-port',
      `${busPort}`,
      '--cluster-node-timeout',
      '1000',
      ...extra,
    ];
    const server = await redisServer(() => settings);
    await command(server, 'CLUSTER', 'ADDSLOTSRANGE', from, to);
    for (const [index, { port }] of masters.entries())
      await command(server, 'CLUSTER', 'MEET', host, port, busPorts[index]);
    masters.push(server);
    busPorts.push(busPort);
  }
  for (const server of masters) {
    await eventually(async () =>
      assert.match(
        await command(server, 'CLUSTER', 'INFO'),
        /cluster_state:ok\s+cluster_slots_assigned:16384/,
      ),
    );
  }
  return { kind: 'cluster', port: masters[0].port, masters, dispose: disposing(masters) };
}

export async function sentinel() {
  const master = await redisServer(() => ['--repl-diskless-sync-delay', '0']);
  const replica = await redisServer(() => ['--replicaof', host, `${master.port}`]);
  await eventually(async () => assert.match(await command(master, 'INFO', 'replication'), /state=online/));
  const watcher = await redisServer((folder) => {
    const file = path.join(folder, 'sentinel.conf');
    const lines = [
      `monitor main ${host} ${master.port} 1`,
      'down-after-milliseconds main 500',
      'failover-timeout main 2000',
    ];
    fs.writeFileSync(file, lines.map((line) => `sentinel ${line}\n`).join(''));
    return [file, '--sentinel'];
  }, /\+slave/);
  await eventually(async () =>
    assert.ok((await command(watcher, 'SENTINEL', 'REPLICAS', 'main'))[0].includes('ok')),
  );
  return {
    kind: 'sentinel',
    port: watcher.port,
    masters: [master],
    replica,
    dispose: disposing([master, replica, watcher]),
  };
}

/** Three servers behind twemproxy, which looks like one. */
export async function sharded({ hashTags = true } = {}) {
  const masters = [await redisServer(), await redisServer(), await redisServer()];
  const proxy = await twemproxy(masters, ['hash: murmur', ...(hashTags ? ['hash_tag: "{}"'] : [])]);
  return { kind: 'standalone', port: proxy.port, masters, dispose: disposing([proxy, ...masters]) };
}

/** Each gives a client that has not finished connecting, a promise for when it has, and what ends it. */
export const LIBRARIES = {
  ioredis({ kind, port }, options = {}) {
    const retryStrategy = () => 50;
    const topologies = {
      standalone: () => new Redis({ host, port, retryStrategy, ...options }),
      sentinel: () => new Redis({ sentinels: [{ host, port }], name: 'main', retryStrategy, ...options }),
      cluster: () => new Cluster([{ host, port }], options),
    };
    const client = topologies[kind]().on('error', () => {});
    return {
      client,
      ready: new Promise((resolve) => client.once('ready', resolve)),
      end: () => client.disconnect(),
    };
  },
  'node-redis'({ kind, port }, options = {}) {
    const reconnectStrategy = () => 50;
    const topologies = {
      standalone: () => createClient({ socket: { host, port, reconnectStrategy }, ...options }),
      sentinel: () => createSentinel({ name: 'main', sentinelRootNodes: [{ host, port }], ...options }),
      cluster: () =>
        createCluster({
          rootNodes: [{ socket: { host, port } }],
          defaults: { socket: { reconnectStrategy } },
          ...options,
        }),
    };
    const client = topologies[kind]().on('error', () => {});
    return { client, ready: client.connect().catch(() => {}), end: () => client.isOpen && client.destroy() };
  },
};
