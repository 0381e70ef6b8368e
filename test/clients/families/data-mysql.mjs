import mysql from 'mysql2/promise';
import {
  CONNECTION_LOST,
  MISTAKE,
  NEVER_CONNECTED,
  OUTAGE,
  ROLLED_BACK,
  THROTTLING,
  UNAPPLIED_OUTAGE,
} from '../support/data-meanings.mjs';
import {
  cleanUps,
  freePort,
  host,
  ignore,
  mariadbServer,
  relayTo,
  tcpServer,
} from '../support/data-servers.mjs';

const addressOf = (port) => ({ host, port, user: 'app', database: 'bank' });

async function connect({ defer, port }, options) {
  const connection = await mysql.createConnection({ ...addressOf(port), ...options });
  defer(() => connection.destroy());
  return connection.on('error', ignore);
}

const query = (sql) => async (setting) => (await connect(setting)).query(sql);
const credit = (id) => `UPDATE accounts SET balance = balance + 1 WHERE id = ${id}`;

/** Runs work in a transaction that holds the second account, while another holds the first. */
async function whileLocked(setting, work) {
  const both = [await connect(setting), await connect(setting)];
  for (const [index, connection] of both.entries()) {
    await connection.beginTransaction();
    await connection.query(credit(index + 1));
  }
  await work(both[1], both[0]).finally(() => Promise.all(both.map((each) => each.rollback())));
}

async function portOf({ defer }, starting) {
  const { port, dispose } = await starting;
  defer(dispose);
  return port;
}

export default {
  name: 'mysql2, with MariaDB',
  async start() {
    const { defer, stop } = cleanUps();
    const port = await portOf({ defer }, mariadbServer());
    const admin = await connect(
      { defer, port },
      { user: 'root', database: undefined, multipleStatements: true },
    );
    await admin.query(`
      CREATE DATABASE bank;
      CREATE TABLE bank.accounts (id int PRIMARY KEY, balance int NOT NULL CHECK (balance >= 0));
      INSERT INTO bank.accounts VALUES (1, 100), (2, 100);
      CREATE USER app;
      CREATE USER limited WITH MAX_USER_CONNECTIONS 1;
      GRANT SELECT, INSERT, UPDATE ON bank.* TO app, limited`);
    return { port, admin, defer, stop };
  },
  rows: [
    ['a duplicate key', query('INSERT INTO accounts VALUES (1, 0)'), MISTAKE],
    ['a broken check', query('INSERT INTO accounts VALUES (3, -1)'), MISTAKE],
    ['a missing value', query('INSERT INTO accounts (id) VALUES (3)'), MISTAKE],
    ['a syntax error', query('SELEC 1'), MISTAKE],
    ['no permission', query('DROP TABLE accounts'), MISTAKE],
    ['a wrong password', (setting) => connect(setting, { password: 'wrong' }), MISTAKE],
    [
      'a deadlock',
      (setting) =>
        whileLocked(setting, (one, other) => Promise.all([one.query(credit(1)), other.query(credit(2))])),
      ROLLED_BACK,
    ],
    [
      'a lock wait timeout, which rolls back only the statement',
      (setting) =>
        whileLocked(setting, (one) =>
          one.query(`SET STATEMENT innodb_lock_wait_timeout = 0 FOR ${credit(1)}`),
        ),
      THROTTLING,
    ],
    [
      `an account's quota of connections`,
      (setting) => connect(setting, { user: 'limited' }).then(() => connect(setting, { user: 'limited' })),
      THROTTLING,
    ],
    [
      'a read-only server',
      async (setting) => {
        await setting.admin.query('SET GLOBAL read_only = ON');
        await query(credit(1))(setting).finally(() => setting.admin.query('SET GLOBAL read_only = OFF'));
      },
      OUTAGE,
    ],
    [`the server's time limit`, query('SET STATEMENT max_statement_time = 0.02 FOR SELECT SLEEP(5)'), OUTAGE],
    [`the client's time limit`, query({ sql: 'SELECT SLEEP(1)', timeout: 20 }), OUTAGE],
    [
      'a full pool',
      async ({ port }) => {
        const pool = mysql.createPool({ ...addressOf(port), connectionLimit: 1, waitForConnections: false });
        await pool.getConnection();
        await pool.query('SELECT 1').finally(() => pool.end());
      },
      UNAPPLIED_OUTAGE,
    ],
    [
      'a refused connection',
      async (setting) => connect(setting, { port: await freePort() }),
      NEVER_CONNECTED,
    ],
    [
      'no connection in time',
      async (setting) => connect(setting, { port: await portOf(setting, tcpServer()), connectTimeout: 20 }),
      NEVER_CONNECTED,
    ],
    ['a session that is killed', query('KILL CONNECTION_ID()'), CONNECTION_LOST],
    [
      'a lost connection',
      async (setting) =>
        query(`SELECT 'doomed'`)({
          ...setting,
          port: await portOf(setting, relayTo(setting.port, 'doomed')),
        }),
      CONNECTION_LOST,
    ],
    [
      'a connection that broke earlier',
      async (setting) => {
        const connection = await connect(setting, {
          port: await portOf(setting, relayTo(setting.port, 'doomed')),
        });
        await connection.query(`SELECT 'doomed'`).catch(() => connection.query('SELECT 1'));
      },
      CONNECTION_LOST,
    ],
  ],
};
