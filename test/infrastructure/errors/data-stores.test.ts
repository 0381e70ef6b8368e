// The real clients are in test/clients. These are shapes that they cannot give there, and errors that only look like theirs.
import { createErrorClassifier } from 'holdfast';

const { classify } = createErrorClassifier();

const errorOf = (fields) => Object.assign(new Error(), fields);
const prisma = (code, meta = {}) => ({
  name: 'PrismaClientKnownRequestError',
  clientVersion: '6',
  code,
  meta,
});
const adapter = (cause) => prisma('P2010', { driverAdapterError: { name: 'DriverAdapterError', cause } });
const starting = (fields) => ({ name: 'PrismaClientInitializationError', clientVersion: '6', ...fields });

const [MISTAKE, THROTTLING, OUTAGE] = [{ kind: 'mistake' }, { kind: 'throttling' }, { kind: 'outage' }];
const LOST = { ...OUTAGE, connectionFailed: true };
const unapplied = (meaning) => ({ ...meaning, didNotApply: true });

describe(`a data client's error`, () => {
  it.each([
    ['Prisma 6, no server at the start', starting({ errorCode: 'P1001' }), unapplied(LOST)],
    [
      'Prisma 6, no server and no code',
      starting({ message: `\nCan't reach database server at` }),
      unapplied(LOST),
    ],
    ['Prisma 6, a wrong password', starting({ errorCode: 'P1000' }), MISTAKE],
    ['Prisma 6, no server during a query', prisma('P1001'), LOST],
    ['Prisma 6, a closed connection', prisma('P1017'), LOST],
    ['Prisma 6, a full pool', prisma('P2024'), unapplied(OUTAGE)],
    ['Prisma 6, a unique violation', prisma('P2002'), MISTAKE],
    ['Prisma 6, a deadlock in a raw query', prisma('P2010', { code: '40P01' }), unapplied(THROTTLING)],
    [`Prisma 6, MySQL's lock wait timeout`, prisma('P2010', { code: '1205' }), THROTTLING],
    [
      `Prisma 7, MySQL's lock wait timeout`,
      adapter({ kind: 'mysql', code: 1205, state: 'HY000' }),
      THROTTLING,
    ],
    ['PgBouncer', { code: '08P01', severity: 'FATAL', message: 'query_wait_timeout' }, OUTAGE],
    ['pg in a bundle, a connect timeout', { message: 'timeout expired', stack: 'at main.js' }, OUTAGE],
    ['MySQL, a packet too large', { errno: 1153, sqlState: '08S01' }, MISTAKE],
    [
      'MySQL, a forbidden file',
      { errno: 1290, sqlState: 'HY000', sqlMessage: '--secure-file-priv' },
      MISTAKE,
    ],
    [
      'Mongoose, a failed validation',
      { name: 'ValidationError', _message: 'User validation failed' },
      MISTAKE,
    ],
    ['Mongoose, a malformed id', { name: 'CastError', stringValue: '"1"' }, MISTAKE],
    ['Mongoose, no server', { name: 'MongooseServerSelectionError' }, LOST],
    [
      'Mongoose, never connected',
      { name: 'MongooseError', message: 'Operation `users.find()` buffering timed out after 10000ms' },
      unapplied(LOST),
    ],
    ['node-redis, minified', { message: 'WRONGTYPE Operation against a key' }, MISTAKE],
    ['a Redis-compatible server', { name: 'ReplyError', message: 'LOADING please wait' }, OUTAGE],
    [
      'Redis 6, a script on a replica',
      {
        name: 'ReplyError',
        message: `ERR Error running script (call to f_1): @user_script:1: -READONLY You can't`,
      },
      OUTAGE,
    ],
    [
      'kafkajs, several errors in one',
      { name: 'KafkaJSAggregateError', errors: [{ name: 'KafkaJSProtocolError', retriable: false }] },
      MISTAKE,
    ],
  ])('is known by its shape: %s', (_, fields, meaning) => {
    expect(classify(errorOf(fields))).toEqual(meaning);
  });

  it.each([
    { code: 'EPERM', severity: 'ERROR' },
    { code: 'P2002' },
    { code: 'P0001' },
    { code: '23505' },
    { code: 11000 },
    { code: 'ENOENT', errno: -2 },
    { name: 'ValidationError', errors: {} },
    { name: 'MongoRepositoryError', code: 112 },
    { message: 'BUSY right now' },
    { message: 'ERR bad input' },
    { message: 'Rollback' },
    { retriable: false, type: 'UNKNOWN' },
    prisma('P2010', { code: '40613' }),
  ])('is not mistaken for %j', (fields) => {
    expect(classify(errorOf(fields))).toEqual({ kind: 'unknown' });
  });

  it('is unknown if it leads back to itself, is huge, or cannot be read', () => {
    const cyclic = (fields, key, hold = (error) => error) => {
      const error = errorOf(fields);
      return Object.assign(error, { [key]: hold(error) });
    };
    const hostile = [
      cyclic({ name: 'MongoBulkWriteError', errorLabels: [] }, 'errorResponse'),
      cyclic({ name: 'KafkaJSAggregateError' }, 'errors', (error) => [error]),
      cyclic({ name: 'SequelizeConnectionError' }, 'original'),
      cyclic({ message: 'EXECABORT ' }, 'previousErrors', (error) => [error]),
      cyclic({ originalError: {} }, 'socketError'),
      errorOf({ name: 'MongoError', errorLabels: new Array(2 ** 32 - 1) }),
      errorOf({ name: 'ReplyError', message: ' - Client a'.repeat(1e6), code: '5'.repeat(1e7) }),
      Object.defineProperty(errorOf(prisma('P2010')), 'meta', { get: () => JSON.parse('') }),
    ];
    expect(hostile.map((error) => classify(error).kind)).toEqual(hostile.map(() => 'unknown'));
  });
});
