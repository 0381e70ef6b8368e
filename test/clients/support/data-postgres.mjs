// A PostgreSQL server with a table, and the failures that every client of it can meet.
import pg from 'pg';
import {
  CONNECTION_LOST,
  MISTAKE,
  NEVER_CONNECTED,
  OUTAGE,
  ROLLED_BACK,
  UNAPPLIED_OUTAGE,
} from './data-meanings.mjs';
import { cleanUps, freePort, host, ignore, postgresServer, relayTo } from './data-servers.mjs';

export const addressOf = (port) => ({ host, port, user: 'postgres', database: 'postgres' });

export async function startPostgres() {
  const { defer, stop } = cleanUps();
  const { port, dispose } = await postgresServer();
  defer(dispose);
  const admin = new pg.Pool(addressOf(port)).on('error', ignore);
  defer(() => admin.end());
  await admin.query(`
    CREATE TABLE accounts (id int PRIMARY KEY, balance int NOT NULL DEFAULT 0 CHECK (balance >= 0));
    INSERT INTO accounts VALUES (1, 100), (2, 100)`);
  return { port, admin, defer, stop };
}

export const touch = (id) => `UPDATE accounts SET balance = balance WHERE id = ${id}`;

/** `open(setting, port)` gives `query(text)` and `transaction(work)`, which passes the work a `query` of its own. */
export function postgresRows(open) {
  const query = (text) => async (setting) => (await open(setting, setting.port)).query(text);
  const inTransaction = (work) => async (setting) =>
    (await open(setting, setting.port)).transaction((query) => work(query, setting));
  const inTurn = (...texts) =>
    inTransaction(async (query) => {
      for (const text of texts) await query(text);
    });
  return [
    ['a unique violation', query('INSERT INTO accounts VALUES (1)'), MISTAKE],
    ['a syntax error', query('SELEC 1'), MISTAKE],
    [
      'a serialization failure',
      inTransaction(async (query, { admin }) => {
        await query('SET TRANSACTION ISOLATION LEVEL REPEATABLE READ');
        await query('SELECT 1');
        await admin.query(touch(1));
        await query(touch(1));
      }),
      ROLLED_BACK,
    ],
    ['a statement timeout', inTurn('SET LOCAL statement_timeout = 50', 'SELECT pg_sleep(5)'), OUTAGE],
    ['a write where only reads are allowed', inTurn('SET TRANSACTION READ ONLY', touch(1)), UNAPPLIED_OUTAGE],
    [
      'a session that the server ends',
      query('SELECT pg_terminate_backend(pg_backend_pid())'),
      CONNECTION_LOST,
    ],
    [
      'a refused connection',
      async (setting) => (await open(setting, await freePort())).query('SELECT 1'),
      NEVER_CONNECTED,
    ],
    [
      'a connection lost during a long query',
      async (setting) => {
        const relay = await relayTo(setting.port, 'doomed');
        setting.defer(relay.dispose);
        await (await open(setting, relay.port)).query(`SELECT 'doomed', '${'x'.repeat(2000)}'`);
      },
      CONNECTION_LOST,
    ],
  ];
}
