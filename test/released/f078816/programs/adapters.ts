// holdfast/adapters, on clients of the released shapes, a real Redis and a real server.
import assert from 'node:assert/strict';
import { createServer } from 'node:http';
import { createOrchestrator } from 'holdfast';
import { http, kafka, postgres, redis, sql } from 'holdfast/adapters';
import { createLifecycle, type DependencyAdapter } from 'holdfast/lifecycle';
import { Redis } from 'ioredis';
import { check, close, has, listen, until } from '../support/check';

check('each adapter checks and closes its client', async () => {
  const seen = new Set<string>();
  const note = async (text: string) => void seen.add(text);
  const server = createServer((request, response) => {
    seen.add(`http ${request.method} ${request.headers['x-probe']}`);
    response.end();
  });
  const client = new Redis({ host: '127.0.0.1', port: Number(process.env.REDIS_PORT) });
  const knex = { raw: (text: string) => note(`knex ${text}`), destroy: () => note('knex destroy') };
  const plain = { query: (text: string) => note(`plain ${text}`), close: () => note('plain close') };
  const admin = {
    connect: async () => undefined,
    disconnect: async () => undefined,
    describeCluster: async () => ({ brokers: [{}] }),
    fetchTopicMetadata: async ({ topics }: { topics: string[] }) => ({
      topics: topics.map((name) => ({ name, partitions: [{ leader: 0 }] })),
    }),
  };
  const adapters: Record<string, DependencyAdapter> = {
    postgres: postgres({ query: (text: string) => note(`pg ${text}`), end: () => note('pg end') }),
    knex: sql(knex),
    plain: sql(plain, { query: 'SELECT 2' }),
    redis: redis(client),
    kafka: kafka(
      { admin: () => admin },
      { topic: 'orders', clients: [{ disconnect: () => note('consumer disconnect') }] },
    ),
    http: http(await listen(server), { method: 'HEAD', headers: { 'x-probe': 'yes' }, fetch }),
  };
  const lifecycle = createLifecycle({
    orchestrator: createOrchestrator(),
    handleSignals: false,
    healthCheckTimeout: '1m',
    shutdown: { delay: 0 },
    dependencies: Object.entries(adapters).map(([name, adapter]) => ({ name, adapter, critical: true })),
  });
  await lifecycle.start();
  for (const name of Object.keys(adapters))
    has(lifecycle.health().dependencies[name], { status: 'healthy' }, name);
  has(await lifecycle.shutdown(), { clean: true });
  for (const text of [
    'pg SELECT 1',
    'pg end',
    'knex SELECT 1',
    'knex destroy',
    'plain SELECT 2',
    'plain close',
    'consumer disconnect',
    'http HEAD yes',
  ])
    assert.ok(seen.has(text), text);
  await until(() => client.status === 'end');
  close(server);
});
