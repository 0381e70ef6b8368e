import { MongoClient } from 'mongodb';
import {
  CONNECTION_LOST,
  MISTAKE,
  OUTAGE,
  ROLLED_BACK,
  THROTTLING,
  UNAPPLIED_OUTAGE,
} from '../support/data-meanings.mjs';
import { duplicateKey, failure, mongoServer } from '../support/data-mongodb.mjs';
import { cleanUps, freePort, host, ignore } from '../support/data-servers.mjs';

const insertOne = (orders) => orders.insertOne({});
const insertMany = (orders) => orders.insertMany([{}, {}]);

async function transaction(orders, client) {
  const session = client.startSession();
  session.startTransaction();
  await orders.insertOne({}, { session });
  await session.commitTransaction();
}

const against =
  (answers, work = insertOne, options = {}) =>
  async () => {
    const server = await mongoServer(answers);
    const client = new MongoClient(server.url, { retryWrites: false, ...options });
    try {
      await work((await client.connect()).db('shop').collection('orders'), client);
    } finally {
      await client.close().finally(server.dispose);
    }
  };

const insertGets = (reply, ...rest) => against({ insert: () => reply }, ...rest);
const hangUp = (socket) => void socket.destroy();
const TRANSIENT = 'TransientTransactionError';

export default {
  name: 'MongoDB',
  start: cleanUps,
  rows: [
    ['a duplicate key', insertGets(duplicateKey), MISTAKE],
    ['a duplicate key among many', insertGets(duplicateKey, insertMany), MISTAKE],
    ['no permission', insertGets(failure(13, 'not authorized on shop')), MISTAKE],
    ['a wrong argument', against({}, (orders) => orders.updateOne({}, { paid: true })), MISTAKE],
    [
      'a write conflict in a transaction',
      insertGets(failure(112, 'Write conflict', TRANSIENT), transaction),
      ROLLED_BACK,
    ],
    [
      'a transaction that the server has aborted',
      against(
        { commitTransaction: () => failure(251, 'Transaction 1 has been aborted', TRANSIENT) },
        transaction,
      ),
      ROLLED_BACK,
    ],
    [
      'an overloaded server',
      insertGets(failure(462, 'Rate exceeded', 'SystemOverloadedError', 'RetryableError')),
      THROTTLING,
    ],
    [
      'the throttling of Cosmos DB',
      insertGets(failure(16500, `Error=16500, RetryAfterMs=34, Details='TooManyRequests (429)'`)),
      { ...THROTTLING, retryAfterMs: 34 },
    ],
    ['a member that is no longer primary', insertGets(failure(10107, 'not primary')), OUTAGE],
    [
      'an election during a transaction',
      insertGets(failure(10107, 'not primary', TRANSIENT), transaction),
      UNAPPLIED_OUTAGE,
    ],
    ['maxTimeMS', insertGets(failure(50, 'operation exceeded time limit')), OUTAGE],
    ['socketTimeoutMS', insertGets(undefined, insertOne, { socketTimeoutMS: 200 }), CONNECTION_LOST],
    [
      'a write concern that is not met in time',
      insertGets({ n: 1, writeConcernError: { code: 64, errmsg: 'waiting for replication timed out' } }),
      OUTAGE,
    ],
    [
      'a full pool',
      insertGets(undefined, (orders) => (insertOne(orders).catch(ignore), insertOne(orders)), {
        maxPoolSize: 1,
        waitQueueTimeoutMS: 200,
      }),
      OUTAGE,
    ],
    [
      'a refused connection',
      async () =>
        MongoClient.connect(`mongodb://${host}:${await freePort()}`, { serverSelectionTimeoutMS: 50 }),
      CONNECTION_LOST,
    ],
    [
      'no server to select, after a write that may have applied',
      against({ insert: (_, server) => void server.dispose() }, insertOne, {
        retryWrites: true,
        serverSelectionTimeoutMS: 300,
      }),
      CONNECTION_LOST,
    ],
    ['a lost connection', against({ insert: hangUp }), CONNECTION_LOST],
    ['a connection lost during insertMany', against({ insert: hangUp }, insertMany), CONNECTION_LOST],
    [
      'a connection lost before the commit',
      against({ insert: hangUp }, transaction),
      { ...CONNECTION_LOST, didNotApply: true },
    ],
    [
      'a connection lost during the commit',
      against({ commitTransaction: hangUp }, transaction),
      CONNECTION_LOST,
    ],
  ],
};
