/** Codes that mean no connection came about, so nothing was sent. The five-character ones are SQL states. */
const NEVER_CONNECTED = new Set<unknown>([
  'ECONNREFUSED',
  'ENOTFOUND',
  'EAI_AGAIN',
  'UND_ERR_CONNECT_TIMEOUT',
  'ER_CON_COUNT_ERROR',
  '08001',
  '08004',
  '53300',
  '57P03',
]);

/** Codes that mean a connection broke, perhaps after the request had taken effect. */
const CONNECTION_LOST = new Set<unknown>([
  'ECONNRESET',
  'ECONNABORTED',
  'EPIPE',
  'ETIMEDOUT',
  'ENOTCONN',
  'EHOSTUNREACH',
  'ENETUNREACH',
  'ENETDOWN',
  'ERR_SOCKET_CLOSED',
  'UND_ERR_SOCKET',
  'PROTOCOL_CONNECTION_LOST',
  '08000',
  '08003',
  '08006',
  '08S01',
  '57P01',
  '57P02',
]);

/** pg, ioredis, node-redis and amqplib give these no code. */
const CONNECTION_LOST_MESSAGE =
  /^(Connection terminated|Connection is closed|Connection closed|Socket closed unexpectedly|The client is closed|Client has encountered a connection error|Client was closed)/;

/** A deadlock or a serialization failure, by SQL state, and as MySQL and Prisma name it. */
const ROLLED_BACK = new Set<unknown>(['40001', '40P01', 'ER_LOCK_DEADLOCK', 'P2034']);

/** Where fetch, TypeORM and Sequelize keep the error underneath theirs. */
const WRAPPED_IN = ['cause', 'driverError', 'original'];
const MAX_WRAPPINGS = 5;

type Fields = Readonly<Record<string, unknown>>;

function holds(error: unknown, test: (error: Fields) => boolean, depth = 0): boolean {
  if (typeof error !== 'object' || error === null || depth > MAX_WRAPPINGS) return false;
  const fields = error as Fields;
  return test(fields) || WRAPPED_IN.some((key) => holds(fields[key], test, depth + 1));
}

/** Whether an error, or one that it wraps, says that a connection failed or broke. */
export function isConnectionError(error: unknown): boolean {
  return holds(
    error,
    ({ code, message }) =>
      NEVER_CONNECTED.has(code) ||
      CONNECTION_LOST.has(code) ||
      (typeof message === 'string' && CONNECTION_LOST_MESSAGE.test(message)),
  );
}

/** Whether a database error proves that nothing was changed: no connection, or a transaction rolled back whole. */
export function didNotApply(error: unknown): boolean {
  return holds(error, ({ code }) => NEVER_CONNECTED.has(code) || ROLLED_BACK.has(code));
}

/** Whether an error is the database's fault, as opposed to the query's. */
export function isDatabaseOutage(error: unknown): boolean {
  // SQL classes 53, 57 and 58: out of resources, cancelled or shut down, and system errors.
  const isServerFault = ({ code }: Fields): boolean =>
    typeof code === 'string' && /^(5[378]\w{3}|timeout)$/.test(code);
  return isConnectionError(error) || holds(error, isServerFault);
}
