import { sql } from 'drizzle-orm';
import { drizzle } from 'drizzle-orm/node-postgres';
import knex from 'knex';
import pg from 'pg';
import { DataTypes, Sequelize } from 'sequelize';
import { DataSource, EntitySchema } from 'typeorm';
import {
  CONNECTION_LOST,
  MISTAKE,
  NEVER_CONNECTED,
  OUTAGE,
  ROLLED_BACK,
  rowsOf,
  UNAPPLIED_OUTAGE,
} from '../support/data-meanings.mjs';
import { addressOf, postgresRows, startPostgres, touch } from '../support/data-postgres.mjs';
import { eventually, host, ignore, tcpServer } from '../support/data-servers.mjs';

async function clientOf({ defer, port }, options) {
  const client = new pg.Client({ ...addressOf(port), ...options }).on('error', ignore);
  defer(() => client.end());
  await client.connect();
  return client;
}

function poolOf({ defer, port }, options) {
  const pool = new pg.Pool({ ...addressOf(port), ...options }).on('error', ignore);
  defer(() => pool.end());
  return pool;
}

function knexOf({ defer, port }, options, connection) {
  const db = knex({
    client: 'pg',
    connection: { ...addressOf(port), ...connection },
    log: { warn() {} },
    ...options,
  });
  defer(() => db.destroy());
  return db;
}

function sequelizeOf({ defer, port }, options) {
  const db = new Sequelize(`postgres://postgres@${host}:${port}/postgres`, { logging: false, ...options });
  defer(() => db.close());
  return db;
}

const accountsOf = (setting, options) =>
  sequelizeOf(setting).define(
    'account',
    { balance: { type: DataTypes.INTEGER, validate: { min: 0 } } },
    { timestamps: false, ...options },
  );

const Account = new EntitySchema({
  name: 'accounts',
  columns: { id: { type: 'int', primary: true }, balance: { type: 'int', version: true } },
});

function dataSourceOf({ defer, port }, options) {
  const url = `postgres://postgres@${host}:${port}/postgres`;
  const db = new DataSource({ type: 'postgres', url, entities: [Account], ...options });
  defer(() => db.destroy());
  return db.initialize();
}

const findAccount = (options) => async (setting) =>
  (await dataSourceOf(setting)).manager.findOneOrFail(Account, options);

async function silentPort({ defer }) {
  const { port, dispose } = await tcpServer();
  defer(dispose);
  return port;
}

/** Runs work while another transaction has the first account locked. */
async function whileLocked(setting, work) {
  const rival = await clientOf(setting);
  await rival.query(`BEGIN; SET deadlock_timeout = '1min'; ${touch(1)}`);
  await work(await clientOf(setting), rival).finally(() => rival.end());
}

const PG = [
  ...postgresRows(async (setting, port) => {
    const client = await clientOf(setting, { port });
    const query = (text) => client.query(text);
    return { query, transaction: (work) => query('BEGIN').then(() => work(query)) };
  }),
  [
    'an exception that a function raises',
    ({ admin }) => admin.query(`DO $$ BEGIN RAISE 'no'; END $$`),
    MISTAKE,
  ],
  [
    'a state that a function makes up',
    ({ admin }) => admin.query(`DO $$ BEGIN RAISE SQLSTATE 'AB001'; END $$`),
    MISTAKE,
  ],
  ['too few parameters', ({ admin }) => admin.query('SELECT $1::int, $2::int', [1]), MISTAKE],
  ['an unknown user', (setting) => clientOf(setting, { user: 'nobody' }), MISTAKE],
  [
    'a deadlock',
    (setting) =>
      whileLocked(setting, async (client, rival) => {
        await client.query(`BEGIN; SET deadlock_timeout = 10; ${touch(2)}`);
        rival.query(touch(2)).catch(ignore);
        await eventually(
          async () => (await client.query('SELECT * FROM pg_locks WHERE NOT granted')).rows[0].pid,
        );
        await client.query(touch(1));
      }),
    ROLLED_BACK,
  ],
  [
    'a lock timeout',
    (setting) => whileLocked(setting, (client) => client.query(`SET lock_timeout = 10; ${touch(1)}`)),
    ROLLED_BACK,
  ],
  [
    'too many connections',
    async (setting) => {
      await setting.admin.query('CREATE ROLE limited LOGIN CONNECTION LIMIT 0');
      await clientOf(setting, { user: 'limited' });
    },
    NEVER_CONNECTED,
  ],
  ['query_timeout', (setting) => poolOf(setting, { query_timeout: 20 }).query('SELECT pg_sleep(1)'), OUTAGE],
  [
    'a client that cannot connect in time',
    async (setting) => clientOf(setting, { port: await silentPort(setting), connectionTimeoutMillis: 20 }),
    NEVER_CONNECTED,
  ],
  [
    'a pool that cannot connect in time',
    async (setting) =>
      poolOf(setting, { port: await silentPort(setting), connectionTimeoutMillis: 20 }).connect(),
    NEVER_CONNECTED,
  ],
  [
    'a full pool',
    async (setting) => {
      const pool = poolOf(setting, { max: 1 });
      const held = await pool.connect();
      pool.options.connectionTimeoutMillis = 20;
      await pool.query('SELECT 1').finally(() => held.release());
    },
    UNAPPLIED_OUTAGE,
  ],
  [
    'a client whose connection broke earlier',
    async (setting) => {
      const client = await clientOf(setting);
      await client.query('SELECT pg_terminate_backend(pg_backend_pid())').catch(ignore);
      await client.query('SELECT 1').catch(() => client.query('SELECT 1'));
    },
    CONNECTION_LOST,
  ],
];

const KNEX = [
  ...postgresRows((setting, port) => {
    const db = knexOf({ ...setting, port });
    return {
      query: (text) => db.raw(text),
      transaction: (work) => db.transaction((trx) => work((text) => trx.raw(text))),
    };
  }),
  ['an undefined binding', (setting) => knexOf(setting)('accounts').where({ id: undefined }), MISTAKE],
  ['its own timeout', (setting) => knexOf(setting).raw('SELECT pg_sleep(1)').timeout(20), OUTAGE],
  [
    `pg's query_timeout`,
    (setting) => knexOf(setting, {}, { query_timeout: 300 }).raw('SELECT pg_sleep(1)'),
    OUTAGE,
  ],
  [
    'a full pool',
    (setting) => {
      const db = knexOf(setting, { pool: { min: 0, max: 1 }, acquireConnectionTimeout: 300 });
      return db.transaction(() => db.raw('SELECT 1'));
    },
    UNAPPLIED_OUTAGE,
  ],
];

const SEQUELIZE = [
  ...postgresRows((setting, port) => {
    const db = sequelizeOf({ ...setting, port });
    return {
      query: (text) => db.query(text),
      transaction: (work) => db.transaction((transaction) => work((text) => db.query(text, { transaction }))),
    };
  }),
  ['a failed validation', (setting) => accountsOf(setting).create({ id: 3, balance: -1 }), MISTAKE],
  ['no such row', (setting) => accountsOf(setting).findByPk(9, { rejectOnEmpty: true }), MISTAKE],
  [
    'an unknown database',
    ({ port }) => new Sequelize(`postgres://postgres@${host}:${port}/none`).authenticate(),
    MISTAKE,
  ],
  [
    'a connection that closes before it is ready',
    async (setting) => {
      const { port, dispose } = await tcpServer((socket) => socket.resume().end());
      setting.defer(dispose);
      await sequelizeOf({ ...setting, port }).authenticate();
    },
    NEVER_CONNECTED,
  ],
  [
    'a full pool',
    (setting) => {
      const db = sequelizeOf(setting, { pool: { max: 1, acquire: 300 } });
      return db.transaction(() => db.query('SELECT 1'));
    },
    UNAPPLIED_OUTAGE,
  ],
];

const TYPEORM = [
  ...postgresRows(async (setting, port) => {
    const db = await dataSourceOf({ ...setting, port });
    return {
      query: (text) => db.query(text),
      transaction: (work) => db.transaction((manager) => work((text) => manager.query(text))),
    };
  }),
  ['no such row', findAccount({ where: { id: 9 } }), MISTAKE],
  ['no such property', findAccount({ where: { colour: 'red' } }), MISTAKE],
  [
    'a version out of date',
    findAccount({ where: { id: 1 }, lock: { mode: 'optimistic', version: 1 } }),
    MISTAKE,
  ],
];

const DRIZZLE = [
  ...postgresRows((setting, port) => {
    const db = drizzle(poolOf(setting, { port }));
    return {
      query: (text) => db.execute(sql.raw(text)),
      transaction: (work) => db.transaction((tx) => work((text) => tx.execute(sql.raw(text)))),
    };
  }),
  ['tx.rollback()', (setting) => drizzle(poolOf(setting)).transaction(async (tx) => tx.rollback()), MISTAKE],
];

export default {
  name: 'The clients of PostgreSQL',
  start: startPostgres,
  rows: [
    ...rowsOf('pg', PG),
    ...rowsOf('Knex', KNEX),
    ...rowsOf('Sequelize', SEQUELIZE),
    ...rowsOf('TypeORM', TYPEORM),
    ...rowsOf('Drizzle', DRIZZLE),
  ],
};
