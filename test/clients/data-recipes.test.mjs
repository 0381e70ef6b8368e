// Runs the recipes of docs/data-clients.md. Attempts are counted where they arrive: at the server.
import assert from 'node:assert/strict';
import path from 'node:path';
import { after, before, beforeEach, describe, it, mock } from 'node:test';
import { Redis } from 'ioredis';
import mysql from 'mysql2/promise';
import { relayToBroker, withErrorCode } from './support/data-kafka.mjs';
import { duplicateKey, failure, mongoServer } from './support/data-mongodb.mjs';
import { startPostgres } from './support/data-postgres.mjs';
import { generatePrisma, scratchFolder } from './support/data-prisma.mjs';
import { compileRecipes } from './support/data-recipes.mjs';
import {
  cleanUps,
  eventually,
  freePort,
  host,
  ignore,
  kafkaBroker,
  mariadbServer,
  redisServer,
  relayTo,
} from './support/data-servers.mjs';

process.env.KAFKAJS_LOG_LEVEL = 'nothing';
mock.method(console, 'warn', ignore);

const { defer, stop } = cleanUps();
after(stop);
const folder = scratchFolder(defer);
generatePrisma(folder);
const complaints = compileRecipes('docs/data-clients.md', folder);
const { orchestrator } = await import(path.join(folder, 'resilience.js'));

let copies = 0;
/** A new copy of a recipe, with clients of its own. */
function recipe(name, variables) {
  Object.assign(process.env, variables);
  return import(`${path.join(folder, name)}.js?${copies++}`);
}

async function started(starting) {
  const server = await starting;
  defer(server.dispose);
  return server;
}

const breakerOf = (name) => orchestrator.circuitBreaker(name);
const resetBreakers = () =>
  Promise.all(['db', 'cache', 'counter', 'events'].map((name) => breakerOf(name).reset()));

async function failTimes(times, call, error) {
  for (let count = 0; count < times; count++) await assert.rejects(call, error);
}

it('The recipes compile against the real packages', () => assert.equal(complaints, ''));

/** Each has a trigger that counts the credits to account 2, and fails the first `times` of them with a state. */
const DATABASES = {
  async postgres() {
    const { port, admin, stop } = await startPostgres();
    defer(stop);
    return {
      port,
      variablesFor: (port) => ({ DATABASE_URL: `postgres://postgres@${host}:${port}/postgres` }),
      outage: '53100',
      conflict: '40001',
      prepare: (times, state) =>
        admin.query(`
          DROP FUNCTION IF EXISTS attempt CASCADE;
          DROP SEQUENCE IF EXISTS attempts;
          UPDATE accounts SET balance = 100;
          CREATE SEQUENCE attempts;
          CREATE FUNCTION attempt() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
            IF nextval('attempts') <= ${times} THEN RAISE SQLSTATE '${state}'; END IF;
            RETURN NEW;
          END $$;
          CREATE TRIGGER attempt BEFORE UPDATE ON accounts FOR EACH ROW WHEN (NEW.id = 2) EXECUTE FUNCTION attempt()`),
      read: async () =>
        (
          await admin.query(
            `SELECT nextval('attempts')::int - 1 AS attempts, balance FROM accounts WHERE id = 2`,
          )
        ).rows[0],
    };
  },
  async mariadb() {
    const { port } = await started(mariadbServer());
    const admin = await mysql.createConnection({ host, port, user: 'root', multipleStatements: true });
    defer(() => admin.end());
    await admin.query(`
      CREATE DATABASE bank;
      USE bank;
      CREATE TABLE accounts (id int PRIMARY KEY, balance int NOT NULL CHECK (balance >= 0));
      CREATE TABLE attempts (id int) ENGINE = MEMORY`);
    return {
      port,
      variablesFor: (port) => ({ MYSQL_URL: `mysql://root@${host}:${port}/bank` }),
      outage: 1021,
      conflict: 1213,
      prepare: (times, errno) =>
        admin.query(`
          REPLACE INTO accounts VALUES (1, 100), (2, 100);
          DELETE FROM attempts;
          CREATE OR REPLACE TRIGGER attempt BEFORE UPDATE ON accounts FOR EACH ROW IF NEW.id = 2 THEN
            INSERT INTO attempts VALUES (0);
            IF (SELECT count(*) FROM attempts) <= ${times} THEN SIGNAL SQLSTATE 'HY000' SET MYSQL_ERRNO = ${errno}; END IF;
          END IF`),
      read: async () =>
        (
          await admin.query(
            'SELECT (SELECT count(*) FROM attempts) AS attempts, balance FROM accounts WHERE id = 2',
          )
        )[0][0],
    };
  },
};

for (const [name, kind] of [
  ['pg', 'postgres'],
  ['prisma', 'postgres'],
  ['mysql', 'mariadb'],
]) {
  describe(`The recipe for ${name}`, () => {
    let database;
    before(async () => (database = await DATABASES[kind]()));
    beforeEach(() => resetBreakers().then(() => database.prepare(0, database.outage)));

    async function transferTo(port = database.port) {
      const { transfer, pool, prisma } = await recipe(name, database.variablesFor(port));
      defer(() => pool?.end() ?? prisma.$disconnect());
      return (amount = 10) => transfer(1, 2, amount);
    }
    const outcome = async () => ({ ...(await database.read()), breaker: breakerOf('db').state });

    it('rolls an overdraft back, and neither repeats nor counts it', async () => {
      const transfer = await transferTo();
      await failTimes(6, () => transfer(1000), /constraint/i);
      assert.deepEqual(await outcome(), { attempts: 6, balance: 100, breaker: 'closed' });
    });

    it('repeats a conflict, and applies the transfer once', async () => {
      await database.prepare(2, database.conflict);
      await (
        await transferTo()
      )();
      assert.deepEqual(await outcome(), { attempts: 3, balance: 110, breaker: 'closed' });
    });

    it('opens on a full disk, without repeating', async () => {
      await database.prepare(100, database.outage);
      await failTimes(7, await transferTo());
      assert.deepEqual(await outcome(), { attempts: 5, balance: 100, breaker: 'open' });
    });

    it('does not repeat a commit whose answer was lost', async () => {
      const relay = await started(relayTo(database.port, 'COMMIT'));
      await assert.rejects(await transferTo(relay.port));
      assert.deepEqual(await outcome(), { attempts: 1, balance: 110, breaker: 'closed' });
    });

    it('repeats a refused connection, so that two calls open the breaker', async () => {
      await failTimes(2, await transferTo(await freePort()));
      assert.equal(breakerOf('db').state, 'open');
    });
  });
}

describe('The recipe for MongoDB', () => {
  beforeEach(resetBreakers);

  /** Places some orders. `onInsert` gets the attempt's number. */
  async function outcomeOf(calls, onInsert, onCommit = () => ({})) {
    const outcome = { placed: 0, attempts: 0, aborts: 0 };
    const { url } = await started(
      mongoServer({
        insert: () => onInsert(++outcome.attempts),
        abortTransaction: () => (outcome.aborts++, {}),
        commitTransaction: onCommit,
      }),
    );
    const { mongo, placeOrder } = await recipe('mongodb', { MONGODB_URL: url });
    defer(() => mongo.close());
    for (let count = 0; count < calls; count++) await placeOrder('book').then(() => outcome.placed++, ignore);
    return { ...outcome, breaker: breakerOf('db').state };
  }

  it('neither repeats nor counts a duplicate key', async () => {
    assert.deepEqual(await outcomeOf(6, () => duplicateKey), {
      placed: 0,
      attempts: 6,
      aborts: 6,
      breaker: 'closed',
    });
  });

  it('repeats the transaction after a write conflict', async () => {
    const conflict = failure(112, 'Write conflict', 'TransientTransactionError');
    const outcome = await outcomeOf(1, (attempt) => (attempt < 3 ? conflict : { n: 1 }));
    assert.deepEqual(outcome, { placed: 1, attempts: 3, aborts: 2, breaker: 'closed' });
  });

  it('opens on commits whose result is unknown, without repeating', async () => {
    const outcome = await outcomeOf(
      6,
      () => ({ n: 1 }),
      () => failure(50, 'operation exceeded time limit'),
    );
    assert.deepEqual(outcome, { placed: 0, attempts: 5, aborts: 0, breaker: 'open' });
  });
});

for (const name of ['ioredis', 'node-redis']) {
  describe(`The recipe for ${name}`, () => {
    let server, admin;
    before(async () => {
      server = await started(redisServer());
      admin = new Redis({ host, port: server.port });
      defer(() => admin.disconnect());
    });
    beforeEach(resetBreakers);

    /** `relay.marked` counts the commands for the key `visits`. */
    async function through(onReply) {
      await admin.flushall();
      const relay = await started(relayTo(server.port, 'visits', onReply));
      const { redis, ...calls } = await recipe(name, { REDIS_URL: `redis://${host}:${relay.port}` });
      defer(() => (name === 'ioredis' ? redis.disconnect() : redis.destroy()));
      return { relay, redis, ...calls };
    }

    it('neither repeats nor counts a key of the wrong type', async () => {
      const { relay, read } = await through((client, reply) => client.write(reply));
      await admin.lpush('visits', 'a');
      await failTimes(25, () => read('visits'), /WRONGTYPE/);
      assert.deepEqual([relay.marked, breakerOf('cache').state], [25, 'closed']);
    });

    it('repeats a read while the server is loading', async () => {
      const loading = '-LOADING Redis is loading the dataset in memory\r\n';
      const { relay, read } = await through((client, reply) =>
        client.write(relay.marked < 3 ? loading : reply),
      );
      await admin.set('visits', '7');
      assert.deepEqual([await read('visits'), relay.marked], ['7', 3]);
    });

    it('counts once when the answer is lost, also after reconnecting', async () => {
      const { relay, redis, count } = await through();
      await assert.rejects(count('visits'));
      await eventually(() => redis.ping());
      assert.deepEqual([relay.marked, await admin.get('visits')], [1, '1']);
    });

    it('repeats what was never sent, so that two calls open the breaker', async () => {
      const { relay, redis, count } = await through();
      relay.dispose();
      await assert.rejects(redis.ping());
      await failTimes(2, () => count('visits'));
      assert.equal(breakerOf('counter').state, 'open');
    });
  });
}

describe('The recipe for Kafka', () => {
  let broker;
  before(async () => (broker = await started(kafkaBroker())));
  beforeEach(resetBreakers);

  /** Publishes some records, or until the breaker opens. `onReply` gets the attempt's number last. */
  async function outcomeOf(calls, onReply) {
    const relay = await started(
      relayToBroker(broker.port, 'marked', (...args) => onReply(...args, relay.marked)),
    );
    const { producer, publish } = await recipe('kafka', { KAFKA_BROKER: `${host}:${relay.port}` });
    defer(() => producer.disconnect());
    let published = 0;
    for (let id = 0; id < calls && breakerOf('events').state !== 'open'; id++)
      await publish(`${id}`, 'marked').then(() => published++, ignore);
    return { published, attempts: relay.marked, breaker: breakerOf('events').state };
  }
  const answering = (code) => (client, reply) => client.write(withErrorCode(reply, code));

  it('neither repeats nor counts a record that is too large', async () => {
    assert.deepEqual(await outcomeOf(25, answering(10)), { published: 0, attempts: 25, breaker: 'closed' });
  });

  it('sends again over a new connection', async () => {
    const outcome = await outcomeOf(1, (client, reply, attempt) =>
      attempt < 3 ? client.end() : client.write(reply),
    );
    assert.deepEqual(outcome, { published: 1, attempts: 3, breaker: 'closed' });
  });

  it('opens when too few replicas are in sync', async () => {
    const { attempts, breaker } = await outcomeOf(25, answering(19));
    assert.deepEqual([attempts <= 20, breaker], [true, 'open']);
  });
});
