import { once } from 'node:events';
import { createServer } from 'node:http';
import { createOrchestrator, presets } from 'holdfast';
import { http, kafka, postgres, redis, sql } from 'holdfast/adapters';
import { createLifecycle } from 'holdfast/lifecycle';
import { Redis } from 'ioredis';
import { Kafka, logLevel } from 'kafkajs';
import knex from 'knex';
import { Kysely, PostgresDialect } from 'kysely';
import pg from 'pg';
import { createClient } from 'redis';
import { Sequelize } from 'sequelize';
import { DataSource } from 'typeorm';
import { eventually } from '../support/servers/process';
import { describeWith, kafkaBroker, postgresServer, redisServer } from '../support/servers/servers';

const disposals = [];
afterEach(async () => {
  for (const dispose of disposals.splice(0).reverse()) await dispose();
});

async function using(start) {
  const server = await start();
  disposals.push(server.dispose);
  return server;
}

async function watching(adapters, options = {}) {
  const orchestrator = createOrchestrator({ logger: { debug() {}, warn() {} } });
  const lifecycle = createLifecycle({
    orchestrator,
    dependencies: Object.entries(adapters).map(([name, adapter]) => ({
      name,
      adapter,
      critical: true,
      ...options,
    })),
    healthCheckInterval: 20,
    healthCheckTimeout: 500,
    failureThreshold: 2,
    handleSignals: false,
    shutdown: { delay: 0, drainTimeout: '2s' },
  });
  disposals.push(() => lifecycle.shutdown());
  await lifecycle.start();
  const allBecome = (status) =>
    eventually(() => {
      const { ready, dependencies } = lifecycle.health();
      expect(dependencies).toMatchObject(
        Object.fromEntries(Object.keys(adapters).map((name) => [name, { status }])),
      );
      expect(ready).toBe(status === 'healthy');
    });
  return { lifecycle, orchestrator, allBecome };
}

/** An error that nobody hears would fail the test, as it would crash a service. */
async function followsThroughOutages(server, adapters) {
  const { lifecycle, allBecome } = await watching(adapters);
  for (const [down, up] of [
    [server.kill, server.restart],
    [server.freeze, server.thaw],
    [server.freeze, () => server.kill().then(server.restart)],
  ]) {
    await down();
    await allBecome('unhealthy');
    expect(JSON.stringify(lifecycle.health().dependencies)).not.toMatch(/hunter2|127\.0\.0\.1/);
    await up();
    await allBecome('healthy');
  }
  const report = await lifecycle.shutdown();
  expect([report.failed, report.timedOut, report.closed.toSorted()]).toEqual([
    [],
    [],
    Object.keys(adapters).sort(),
  ]);
}

describeWith('postgres', 'on PostgreSQL', () => {
  const urlOf = ({ port }) => `postgres://postgres:hunter2@127.0.0.1:${port}/postgres`;
  const poolOf = (server, max = 10) => new pg.Pool({ connectionString: urlOf(server), max });

  it('readiness follows a kill, a freeze and a restart, through pg, Knex, Kysely, TypeORM and Sequelize', async () => {
    const server = await using(postgresServer);
    const [pool, ignore] = [poolOf(server, 2), () => {}];
    const kyselyPool = poolOf(server);
    // Kysely leaves its pool's errors to whoever made the pool.
    postgres(kyselyPool);
    await followsThroughOutages(server, {
      pg: postgres(pool),
      knex: sql(knex({ client: 'pg', connection: urlOf(server), log: { warn: ignore, error: ignore } })),
      kysely: sql(new Kysely({ dialect: new PostgresDialect({ pool: kyselyPool }) })),
      typeorm: sql(
        await new DataSource({
          type: 'postgres',
          url: urlOf(server),
        }).initialize(),
      ),
      sequelize: sql(new Sequelize(urlOf(server), { logging: false })),
    });
    expect(pool.ended).toBe(true);
  }, 90_000);

  it('the process survives the loss of a connection that is in a transaction, and of a lone client', async () => {
    const server = await using(postgresServer);
    const [pool, client] = [poolOf(server), new pg.Client(urlOf(server))];
    await client.connect();
    const { allBecome } = await watching({ pool: postgres(pool), client: postgres(client) });
    const connection = await pool.connect();
    await connection.query('BEGIN');
    await server.kill();
    await allBecome('unhealthy');
    await expect(connection.query('COMMIT')).rejects.toThrow();
    connection.release(true);
  });

  it('presets.database repeats the loser of a real deadlock, and not a broken constraint', async () => {
    const pool = poolOf(await using(postgresServer));
    const { orchestrator } = await watching({ db: postgres(pool) }, { policy: presets.database() });
    await pool.query(
      'CREATE TABLE accounts (id int PRIMARY KEY, moves int); INSERT INTO accounts VALUES (1, 0), (2, 0)',
    );
    const move = (id) => `UPDATE accounts SET moves = moves + 1 WHERE id = ${id};`;
    const transfer = (from, to) =>
      orchestrator.call('db', () => pool.query(`${move(from)} SELECT pg_sleep(0.5); ${move(to)}`));
    await Promise.all([transfer(1, 2), transfer(2, 1)]);
    await expect(
      orchestrator.call('db', () => pool.query('INSERT INTO accounts VALUES (1, 0)')),
    ).rejects.toMatchObject({ code: '23505' });
    expect((await pool.query('SELECT moves FROM accounts')).rows).toEqual([{ moves: 2 }, { moves: 2 }]);
    expect([
      orchestrator.metrics().retryAttempts,
      orchestrator.circuitBreaker('db').stats.consecutiveFailures,
    ]).toEqual([1, 0]);
  });
});

describeWith('redis-server', 'on Redis', () => {
  async function clientsOf({ port }) {
    const io = new Redis({ host: '127.0.0.1', port, retryStrategy: () => 20 });
    const node = createClient({ socket: { host: '127.0.0.1', port, reconnectStrategy: 20 } });
    const adapters = { ioredis: redis(io), 'node-redis': redis(node) };
    await node.connect();
    return {
      adapters,
      areClosed: () =>
        eventually(() =>
          expect([node.isOpen, io.manuallyClosing || io.status === 'end']).toEqual([false, true]),
        ),
    };
  }

  it('readiness follows a kill, a freeze and a restart, through both clients', async () => {
    const server = await using(redisServer);
    const { adapters, areClosed } = await clientsOf(server);
    await followsThroughOutages(server, adapters);
    await areClosed();
  }, 60_000);

  it.each([
    ['kill', 'closed'],
    ['freeze', 'timedOut'],
  ])('a shutdown after a %s still lets go of both', async (outage, outcome) => {
    const server = await using(redisServer);
    const { adapters, areClosed } = await clientsOf(server);
    const { lifecycle, allBecome } = await watching(adapters);
    await server[outage]();
    await allBecome('unhealthy');
    expect((await lifecycle.shutdown())[outcome].toSorted()).toEqual(['ioredis', 'node-redis']);
    await areClosed();
  });
});

describeWith('kcat', 'on the Kafka mock broker', () => {
  it('readiness follows a kill, a freeze and a restart', async () => {
    const broker = await using(kafkaBroker);
    const client = new Kafka({
      brokers: [`127.0.0.1:${broker.port}`],
      logLevel: logLevel.NOTHING,
      requestTimeout: 1000,
    });
    const consumer = { disconnect: jest.fn(async () => {}) };
    await followsThroughOutages(broker, {
      cluster: kafka(client),
      topic: kafka(client, { topic: 'events', clients: [consumer] }),
    });
    expect(consumer.disconnect).toHaveBeenCalledTimes(1);
  }, 60_000);
});

describe('the http adapter', () => {
  it('takes only a 2xx for healthy, and sends its headers', async () => {
    let status = 200;
    const server = createServer((request, response) => {
      if (status !== 'nothing')
        response
          .writeHead(request.headers.authorization === 'yes' ? status : 401, { location: '/' })
          .end('body');
    });
    await once(server.listen(0, '127.0.0.1'), 'listening');
    disposals.push(() => server.close().closeAllConnections());
    const { allBecome } = await watching({
      api: http(`http://127.0.0.1:${server.address().port}/health`, { headers: { authorization: 'yes' } }),
    });
    for (status of [503, 204, 302, 200, 'nothing', 200])
      await allBecome(status < 300 ? 'healthy' : 'unhealthy');
  });
});

describe('an adapter', () => {
  it.each([
    [() => postgres('postgres://localhost'), 'must be a Pool or a Client of pg'],
    [() => sql({}), 'one with raw(), executeQuery() or query()'],
    [() => redis(undefined), 'a client of ioredis or node-redis'],
    [() => kafka({}), 'a Kafka of kafkajs'],
    [() => kafka({ admin() {} }, { topics: [] }), 'Did you mean "topic"?'],
    [() => http('localhost:80'), 'needs an http or https URL'],
    [() => http('http://me:hunter2@localhost'), /^(?!.*hunter2).*credentials/],
  ])('refuses what is not its client: %s', (make, message) => {
    expect(make).toThrow(message);
  });

  it('for SQL is unhealthy, not blindly healthy, on a client that wants a callback', async () => {
    await expect(sql({ query: () => undefined }).healthCheck({})).rejects.toThrow('must be a promise');
  });
});
