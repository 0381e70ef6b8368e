import type { Classification } from '../../../../domain/classification';
import { propertyOf } from '../../../../domain/thrown';
import {
  CONNECTION_LOST,
  meanings,
  MISTAKE,
  NEVER_CONNECTED,
  OUTAGE,
  ROLLED_BACK,
  textOf,
  type ErrorRecogniser,
} from '../../recogniser';
import { meaningOfMysqlError } from './mysql';
import { NEVER_SENT } from './never-sent';
import { isPostgresState, meaningOfPostgresState } from './postgres';
import { endOf, meaningOfWords, type Wording } from './wording';

const BY_CODE = meanings(
  [NEVER_CONNECTED, ['P2037']],
  [NEVER_SENT, ['P2024']],
  // By itself, "can't reach the server" does not say that the query never did.
  [CONNECTION_LOST, ['P1001', 'P1002', 'P1011', 'P1017']],
  [OUTAGE, ['P1008']],
);
/** The codes that only pass on another's error: a raw query's, a connector's, the database's. */
const PASSES_ON = /^P20(10|36|39)$/;
const [WRITE_CONFLICT, TRANSACTION_API] = ['P2034', 'P2028'];

const OF_TRANSACTION: Wording = [
  [NEVER_SENT, /Unable to start a transaction in the given time/],
  [{ ...OUTAGE, didNotApply: true }, /cannot be executed on an expired transaction/],
];

const BY_ADAPTER_KIND = meanings(
  [NEVER_CONNECTED, ['DatabaseNotReachable', 'TooManyConnections', 'TlsConnectionError']],
  [CONNECTION_LOST, ['ConnectionClosed', 'SocketTimeout']],
  [ROLLED_BACK, ['TransactionWriteConflict']],
);
/** The kinds that an adapter gives an error which it has no name for. Any other kind is about the query. */
const UNNAMED: readonly unknown[] = ['sqlite', 'mssql', 'GenericJs', 'TransactionAlreadyClosed'];

/** The `cause` of a `DriverAdapterError`. */
function meaningToAdapter(cause: unknown): Classification | undefined {
  const [kind, code, state, message] = ['kind', 'code', 'state', 'message'].map((key) =>
    propertyOf(cause, key),
  );
  if (kind === 'postgres') return meaningOfPostgresState(textOf(code), message);
  if (kind === 'mysql')
    return typeof code === 'number' ? meaningOfMysqlError(code, textOf(state), message) : undefined;
  if (typeof kind !== 'string' || UNNAMED.includes(kind)) return undefined;
  return BY_ADAPTER_KIND.get(kind) ?? MISTAKE;
}

/** Before version 7, a raw query's error has PostgreSQL's state or MySQL's number as text. */
function meaningOfRawQuery(meta: unknown): Classification | undefined {
  const [code, message] = [textOf(propertyOf(meta, 'code')), propertyOf(meta, 'message')];
  if (isPostgresState(code)) return meaningOfPostgresState(code, message);
  return /^\d{4}$/.test(code) ? meaningOfMysqlError(Number(code), '', message) : undefined;
}

function meaningOfCode(code: string, meta: unknown, message: unknown): Classification | undefined {
  if (PASSES_ON.test(code)) return meaningOfRawQuery(meta);
  if (code === TRANSACTION_API) return meaningOfWords(OF_TRANSACTION, endOf(message)) ?? MISTAKE;
  return BY_CODE.get(code) ?? (/^P[12]\d{3}$/.test(code) ? MISTAKE : undefined);
}

/** Prisma. From version 7 the adapter's error says more than the code: every failed raw query is a P2010. */
export const prisma: ErrorRecogniser = (error) => {
  const { name, code, clientVersion } = error;
  if (name === 'DriverAdapterError') return meaningToAdapter(error.cause);
  if (name === 'PrismaClientValidationError') return MISTAKE;
  if (code === WRITE_CONFLICT) return ROLLED_BACK;
  if (typeof clientVersion !== 'string') return undefined;
  const { meta, message, errorCode } = error;
  if (name === 'PrismaClientInitializationError') {
    const meaning = meaningOfCode(textOf(errorCode), meta, message);
    const isUnreachable = meaning?.connectionFailed ?? endOf(message).includes(`Can't reach database server`);
    return isUnreachable ? NEVER_CONNECTED : meaning;
  }
  const adapterError = propertyOf(meta, 'driverAdapterError');
  return meaningToAdapter(propertyOf(adapterError, 'cause')) ?? meaningOfCode(textOf(code), meta, message);
};
