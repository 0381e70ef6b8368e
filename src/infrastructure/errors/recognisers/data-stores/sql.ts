import {
  CONNECTION_LOST,
  meanings,
  NEVER_CONNECTED,
  OUTAGE,
  ROLLED_BACK,
  textOf,
  type ErrorRecogniser,
} from '../../recogniser';

const BY_CODE = meanings(
  [NEVER_CONNECTED, ['ER_CON_COUNT_ERROR', '08001', '08004', '53300', '57P03']],
  [CONNECTION_LOST, ['PROTOCOL_CONNECTION_LOST', '08000', '08003', '08006', '08S01', '57P01', '57P02']],
  [ROLLED_BACK, ['40001', '40P01', 'ER_LOCK_DEADLOCK', 'P2034']],
);

/** pg, ioredis, node-redis and amqplib give these no code. */
const LOST =
  /^(Connection terminated|Connection is closed|Connection closed|Socket closed unexpectedly|The client is closed|Client has encountered a connection error|Client was closed)/;

export const sql: ErrorRecogniser = ({ code, message }) =>
  BY_CODE.get(code) ??
  (/^5[378]\w{3}$/.test(textOf(code)) ? OUTAGE : LOST.test(textOf(message)) ? CONNECTION_LOST : undefined);
