// The lifecycle's adapters with their real clients.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import path from 'node:path';
import { describe, it } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { PrismaPg } from '@prisma/adapter-pg';
import { Queue, QueueEvents, Worker } from 'bullmq';
import { Cluster, Redis } from 'ioredis';
import kafkajs from 'kafkajs';
import { MongoClient } from 'mongodb';
import mysql from 'mysql2';
import pg from 'pg';
import { createClient, createCluster } from 'redis';
import { DataSource } from 'typeorm';
import processes from '../support/servers/process.js';
import load from './holdfast.cjs';
import { mongoServer } from './support/data-mongodb.mjs';
import { addressOf, startPostgres } from './support/data-postgres.mjs';
import { generatePrisma, scratchFolder } from './support/data-prisma.mjs';
import {
  eventually,
  freePort,
  host,
  ignore,
  kafkaBroker,
  mariadbServer,
  redisServer,
  relayTo,
  tcpServer,
} from './support/data-servers.mjs';

const { bullmq, kafka, kafkaConsumer, mongodb, postgres, redis, sql } = load('holdfast/adapters');
const PATIENT = { timeout: 120_000 };
process.env.KAFKAJS_NO_PARTITIONER_WARNING = '1';

async function using(test, starting) {
  const server = await starting;
  test.after(server.dispose);
  return server;
}

async function watching(adapter, { drainTimeout = '20s', others = [] } = {}) {
  const lifecycle = load('holdfast/lifecycle').createLifecycle({
    orchestrator: load('holdfast').createOrchestrator({ logger: { debug: ignore, warn: ignore } }),
    handleSignals: false,
    healthCheckInterval: 20,
    healthCheckTimeout: '3s',
    failureThreshold: 1,
    shutdown: { delay: 0, drainTimeout },
    dependencies: [{ name: 'client', adapter }, ...others],
  });
  await lifecycle.start();
  const becomes = (status, reason = /^(?!Not checked)/) =>
    eventually(() => {
      const health = lifecycle.health().dependencies.client;
      assert.ok(health.status === status && reason.test(health.reason), JSON.stringify(health));
    }, 40_000);
  const endsCleanly = async () => {
    const report = await lifecycle.shutdown();
    assert.ok(report.clean, JSON.stringify(report));
  };
  return { lifecycle, becomes, endsCleanly };
}

describe('BullMQ', PATIENT, () => {
  it('runs a backlog of 1,000 jobs across two restarts, with none lost, failed or run twice', async (test) => {
    const { port } = await using(test, redisServer());
    const db = new Redis(port, host).on('error', ignore);
    const [orders, receipts] = ['orders', 'receipts'].map((name) =>
      new Queue(name, { connection: { host, port } }).on('error', ignore),
    );
    await orders.addBulk(Array.from({ length: 1000 }, () => ({ name: 'order', data: {} })));
    for (const enough of [200, 500, 1000]) {
      const worker = processes.launch(process.execPath, [
        path.join(import.meta.dirname, 'support/bullmq-worker.cjs'),
        `${port}`,
      ]);
      test.after(worker.kill);
      await eventually(async () => assert.ok((await db.hlen('ended')) >= enough), 60_000);
      worker.signal('SIGTERM');
      assert.equal(await worker.exited, 0, worker.output);
      const { active, failed, waiting } = await orders.getJobCounts();
      assert.deepEqual([active, failed, waiting > 0], [0, 0, enough < 1000]);
    }
    for (const key of ['begun', 'ended']) assert.deepEqual(await db.hvals(key), Array(1000).fill('1'));
    assert.deepEqual([await orders.getCompletedCount(), await receipts.getWaitingCount()], [1000, 1000]);
    await Promise.all([orders.close(), receipts.close(), db.quit()]);
  });

  it('reports a worker that is paused, or has stopped', async (test) => {
    const { port } = await using(test, redisServer());
    const worker = new Worker('orders', async () => {}, { connection: { host, port } });
    const { becomes, endsCleanly } = await watching(bullmq(worker));
    await becomes('healthy');
    await worker.pause();
    await becomes('degraded');
    await worker.close();
    await becomes('unhealthy', /stopped/);
    await endsCleanly();
  });

  for (const [kind, make] of Object.entries({
    worker: (connection) => new Worker('orders', async () => {}, { connection }),
    'stream of events': (connection) => new QueueEvents('orders', { connection }),
    queue: (connection) => new Queue('orders', { connection }),
  })) {
    for (const when of ['has gone', 'was never there']) {
      it(`closes a ${kind} whose Redis ${when}`, async (test) => {
        const server = await using(test, redisServer());
        if (when !== 'has gone') await server.kill();
        const { becomes, endsCleanly } = await watching(bullmq(make({ host, port: server.port })));
        if (when === 'has gone') await becomes('healthy').then(server.kill);
        await becomes('unhealthy');
        await endsCleanly();
      });
    }
  }

  it('does not fail a job that outlasts the drain, when its database then closes', async (test) => {
    const { port } = await using(test, redisServer());
    const queue = new Queue('orders', { connection: { host, port } }).on('error', ignore);
    let breakJob;
    const worker = new Worker('orders', () => new Promise((_, reject) => (breakJob = reject)), {
      connection: { host, port },
    });
    const others = [{ name: 'db', shutdown: () => breakJob(new Error('The pool has ended')) }];
    const { lifecycle } = await watching(bullmq(worker), { drainTimeout: 300, others });
    await queue.add('order', {});
    await eventually(() => assert.ok(breakJob));
    assert.deepEqual((await lifecycle.shutdown()).timedOut, ['client']);
    await sleep(300);
    assert.equal(await queue.getFailedCount(), 0);
    await queue.close();
  });
});

describe('Kafka', PATIENT, () => {
  const clientOf = ({ port }) =>
    new kafkajs.Kafka({ brokers: [`${host}:${port}`], logLevel: kafkajs.logLevel.NOTHING });

  async function withBacklog(test, options) {
    const client = clientOf(await using(test, kafkaBroker()));
    const [producer, consumer] = [
      client.producer(),
      client.consumer({ groupId: 'shop', maxWaitTimeInMs: 100, ...options }),
    ];
    await producer.connect();
    await producer.send({
      topic: 'orders',
      messages: Array.from({ length: 2000 }, (_, index) => ({ value: `${index}` })),
    });
    await consumer.subscribe({ topic: 'orders', fromBeginning: true });
    return { client, producer, consumer };
  }

  for (const [name, adapterOf] of Object.entries({
    kafka: ({ client, producer, consumer }) => kafka(client, { clients: [producer, consumer] }),
    kafkaConsumer: ({ consumer }) => kafkaConsumer(consumer),
  })) {
    it(`${name}() stops a busy consumer while its handler can still send and query`, async (test) => {
      const clients = await withBacklog(test);
      const seen = { begun: 0, ended: 0, isOpen: true };
      const others = [{ name: 'db', shutdown: () => void (seen.isOpen = false) }];
      const { endsCleanly } = await watching(adapterOf(clients), { others });
      await clients.consumer.run({
        async eachMessage({ message }) {
          seen.begun++;
          await sleep(50);
          await clients.producer.send({ topic: 'receipts', messages: [{ value: message.value }] });
          if (seen.isOpen) seen.ended++;
        },
      });
      await eventually(() => assert.ok(seen.ended > 2));
      const { begun } = seen;
      await endsCleanly();
      assert.deepEqual([seen.begun, seen.ended], [begun, begun]);
      await clients.producer.disconnect();
    });
  }

  for (const [status, reason, eachMessage, restartOnFailure, options] of [
    ['unhealthy', /crashed/, () => Promise.reject(new Error('poison')), async () => false],
    ['degraded', /crashed/, () => Promise.reject(new Error('poison')), async () => true],
    ['unhealthy', /silent/, () => sleep(1500), undefined, { maxSilence: 300 }],
  ]) {
    it(`finds a consumer ${status} that has ${reason.source}`, async (test) => {
      const { consumer, producer } = await withBacklog(test, { retry: { retries: 0, restartOnFailure } });
      await producer.disconnect();
      const { becomes, endsCleanly } = await watching(kafkaConsumer(consumer, options));
      await becomes('healthy');
      await consumer.run({ eachMessage });
      await becomes(status, reason);
      await endsCleanly();
    });
  }

  for (const [topic, ailing, status] of [
    ['orders', 'orders', 'degraded'],
    ['orders', 'other-team', 'healthy'],
    [undefined, 'other-team', 'healthy'],
  ]) {
    for (const since of ['the start', 'later']) {
      it(`watching ${topic}, is ${status} while ${ailing} lacks a leader from ${since}`, async (test) => {
        const broker = await using(test, kafkaBroker());
        const producer = clientOf(broker).producer();
        await producer.connect();
        for (const each of ['orders', 'other-team'])
          await producer.send({ topic: each, messages: [{ value: '' }] });
        await producer.disconnect();
        let [isAiling, spoiled] = [since === 'the start', 0];
        const relay = await using(test, relayTo(broker.port, 'no request has this'));
        relay.edit = (reply) => {
          const [address, name] = [reply.indexOf(host), reply.indexOf(ailing)];
          if (address >= 0) reply.writeInt32BE(relay.port, address + host.length);
          // After a topic's name come a flag, the count of partitions and the first one's error: 5 is "no leader".
          if (isAiling && name >= 0) spoiled += Math.sign(reply.writeInt16BE(5, name + ailing.length + 5));
        };
        const { lifecycle, becomes, endsCleanly } = await watching(kafka(clientOf(relay), { topic }));
        const changes = [];
        lifecycle.on('healthChange', ({ to }) => changes.push(to));
        if (!isAiling) await becomes('healthy');
        isAiling = true;
        await eventually(() => assert.ok(spoiled > 5));
        await becomes(status);
        assert.ok(!changes.includes('unhealthy'));
        await endsCleanly();
      });
    }
  }
});

describe('a database', PATIENT, () => {
  async function assertFollows(adapters, server) {
    const watched = await Promise.all(adapters.map((adapter) => watching(adapter)));
    for (const { becomes } of watched) await becomes('healthy');
    await server.dispose();
    for (const { becomes, endsCleanly } of watched) await becomes('unhealthy').then(endsCleanly);
  }

  it('is followed through each kind of client of mysql2', async (test) => {
    const server = await using(test, mariadbServer());
    const address = { host, port: server.port, user: 'root' };
    const clients = [mysql.createPool, mysql.createConnection].flatMap((create) => [
      create(address),
      create(address).promise(),
    ]);
    await assertFollows(
      clients.map((client) => sql(client)),
      server,
    );
  });

  it('is followed through Prisma', async (test) => {
    const { port, defer, stop } = await startPostgres();
    test.after(stop);
    const { PrismaClient } = await import(generatePrisma(scratchFolder(defer)));
    await assertFollows([sql(new PrismaClient({ adapter: new PrismaPg(addressOf(port)) }))], {
      dispose: stop,
    });
  });

  it(`is followed through MongoDB's driver`, async (test) => {
    const server = await using(test, mongoServer());
    await assertFollows([mongodb(new MongoClient(server.url))], server);
  });
});

describe('a shutdown is clean with a client that is down', { ...PATIENT, concurrency: true }, () => {
  const connecting = (client) => (client.on('error', ignore).connect().catch(ignore), client);
  const ADAPTERS = {
    ioredis: (port) => redis(new Redis(port, host)),
    'ioredis, lazy': (port) => redis(new Redis(port, host, { lazyConnect: true })),
    'ioredis, not retrying': (port) => redis(new Redis(port, host, { retryStrategy: null })),
    'ioredis, as a Cluster': (port) => redis(new Cluster([{ host, port }])),
    'node-redis': (port) => redis(connecting(createClient({ socket: { host, port } }))),
    'node-redis, never opened': (port) => redis(createClient({ socket: { host, port } })),
    'node-redis, as a Cluster': (port) =>
      redis(connecting(createCluster({ rootNodes: [{ socket: { host, port } }] }))),
    'a pool of pg': (port) => postgres(new pg.Pool({ host, port, connectionTimeoutMillis: 1000 })),
    'a client of pg': (port) => postgres(connecting(new pg.Client({ host, port }))),
    TypeORM: (port) => sql(new DataSource({ type: 'postgres', host, port })),
    mysql2: (port) => sql(mysql.createPool({ host, port, connectTimeout: 1000 })),
    MongoDB: (port) => mongodb(new MongoClient(`mongodb://${host}:${port}`, { connectTimeoutMS: 1000 })),
    kafkajs: (port) =>
      kafka(new kafkajs.Kafka({ brokers: [`${host}:${port}`], requestTimeout: 1000, logLevel: 0 })),
  };

  for (const [name, adapterAt] of Object.entries(ADAPTERS)) {
    for (const server of ['refuses', 'stays silent']) {
      it(`${name}, whose server ${server}`, async (test) => {
        const port = server === 'refuses' ? await freePort() : (await using(test, tcpServer())).port;
        const { becomes, endsCleanly } = await watching(adapterAt(port));
        await becomes('unhealthy');
        await endsCleanly();
      });
    }
  }

  it('ioredis, whose server dies as it is told to quit', async (test) => {
    const server = await using(test, redisServer());
    const client = new Redis(server.port, host);
    const { becomes, endsCleanly, lifecycle } = await watching(redis(client));
    await becomes('healthy');
    await server.freeze();
    lifecycle.on('stateChange', ({ to }) => to === 'shuttingDown' && setTimeout(server.kill, 50));
    await Promise.all([endsCleanly(), once(client, 'close')]);
  });
});
