import { CONNECTION_LOST, textOf, type ErrorRecogniser } from '../../recogniser';

const CLOSED =
  /^(Connection terminated|Connection is closed|Connection closed|Socket closed unexpectedly|The client is closed|Client has encountered a connection error|Client was closed)/;

/** pg, ioredis, node-redis and amqplib give a closed connection no code. */
export const closedConnection: ErrorRecogniser = ({ message }) =>
  CLOSED.test(textOf(message)) ? CONNECTION_LOST : undefined;
