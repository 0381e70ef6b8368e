import { PrismaPg } from '@prisma/adapter-pg';
import { setTimeout as sleep } from 'node:timers/promises';
import { MISTAKE, NEVER_CONNECTED, ROLLED_BACK, UNAPPLIED_OUTAGE } from '../support/data-meanings.mjs';
import { addressOf, postgresRows, startPostgres, touch } from '../support/data-postgres.mjs';
import { generatePrisma, scratchFolder } from '../support/data-prisma.mjs';
import { freePort } from '../support/data-servers.mjs';

function prismaOf({ PrismaClient, defer, port }, options) {
  const prisma = new PrismaClient({ adapter: new PrismaPg({ ...addressOf(port), ...options }) });
  defer(() => prisma.$disconnect());
  return prisma;
}

const credit = (db, id) => db.account.update({ where: { id }, data: { balance: { increment: 1 } } });

export default {
  name: 'Prisma',
  async start() {
    const setting = await startPostgres();
    try {
      const client = generatePrisma(scratchFolder(setting.defer));
      const { PrismaClient } = await import(client);
      return { ...setting, PrismaClient };
    } catch (error) {
      await setting.stop();
      throw error;
    }
  },
  rows: [
    ...postgresRows((setting, port) => {
      const prisma = prismaOf(setting, { port });
      return {
        query: (text) => prisma.$executeRawUnsafe(text),
        transaction: (work) => prisma.$transaction((tx) => work((text) => tx.$executeRawUnsafe(text))),
      };
    }).map(([title, ...rest]) => [`${title}, in a raw query`, ...rest]),
    ['a unique violation', (setting) => prismaOf(setting).account.create({ data: { id: 1 } }), MISTAKE],
    [
      'a broken check',
      (setting) => prismaOf(setting).account.create({ data: { id: 3, balance: -1 } }),
      MISTAKE,
    ],
    ['no such row', (setting) => credit(prismaOf(setting), 9), MISTAKE],
    ['an argument of the wrong type', (setting) => credit(prismaOf(setting), 'one'), MISTAKE],
    ['an unknown database', (setting) => credit(prismaOf(setting, { database: 'none' }), 1), MISTAKE],
    [
      'a write conflict',
      (setting) =>
        prismaOf(setting).$transaction(
          async (tx) => {
            await tx.account.count();
            await setting.admin.query(touch(1));
            await credit(tx, 1);
          },
          { isolationLevel: 'RepeatableRead' },
        ),
      ROLLED_BACK,
    ],
    [
      'a conflict that shows at the commit',
      (setting) =>
        prismaOf(setting).$transaction(
          async (tx) => {
            const rival = await setting.admin.connect();
            await rival.query('BEGIN ISOLATION LEVEL SERIALIZABLE; SELECT * FROM accounts');
            await tx.account.findMany();
            await credit(tx, 1);
            await rival.query(`${touch(2)}; COMMIT`).finally(() => rival.release());
          },
          { isolationLevel: 'Serializable' },
        ),
      ROLLED_BACK,
    ],
    [
      'a read-only server',
      (setting) => credit(prismaOf(setting, { options: '-c default_transaction_read_only=on' }), 1),
      UNAPPLIED_OUTAGE,
    ],
    [
      'a transaction that ran out of time',
      (setting) =>
        prismaOf(setting).$transaction((tx) => sleep(100).then(() => credit(tx, 1)), { timeout: 10 }),
      UNAPPLIED_OUTAGE,
    ],
    [
      'no connection free for a transaction',
      (setting) => {
        const prisma = prismaOf(setting, { max: 1 });
        return prisma.$transaction(() => prisma.$transaction((tx) => credit(tx, 1), { maxWait: 20 }));
      },
      UNAPPLIED_OUTAGE,
    ],
    [
      'no connection free for a query',
      (setting) => {
        const prisma = prismaOf(setting, { max: 1, connectionTimeoutMillis: 300 });
        return prisma.$transaction(() => credit(prisma, 1));
      },
      UNAPPLIED_OUTAGE,
    ],
    [
      'a refused connection',
      async (setting) => credit(prismaOf(setting, { port: await freePort() }), 1),
      NEVER_CONNECTED,
    ],
  ],
};
