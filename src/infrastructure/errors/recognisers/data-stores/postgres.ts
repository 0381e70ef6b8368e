import type { Classification } from '../../../../domain/classification';
import {
  CONNECTION_LOST,
  meanings,
  MISTAKE,
  NEVER_CONNECTED,
  OUTAGE,
  ROLLED_BACK,
  textOf,
  THROTTLING,
  type ErrorFields,
  type ErrorRecogniser,
} from '../../recogniser';
import { NEVER_SENT } from './never-sent';
import { endOf, meaningOfWords, type Wording } from './wording';

/** SQL states that count as any error's `code`, since other drivers give them too. */
const BY_BARE_STATE = meanings(
  [NEVER_CONNECTED, ['08001', '08004', '53300', '57P03']],
  [CONNECTION_LOST, ['08000', '08003', '08006', '08S01', '57P01', '57P02']],
  [ROLLED_BACK, ['40001', '40P01']],
);
/** Out of resources, cancelled or shut down, and system errors. */
const SERVER_FAULT = /^5[378]\w{3}$/;

const BY_STATE = meanings(
  // A lock that was not granted. Any error ends the whole transaction in PostgreSQL.
  [ROLLED_BACK, ['55P03']],
  // An object in use.
  [THROTTLING, ['55006']],
  // A write to a server that is read-only, as the old primary is after a failover.
  [{ ...OUTAGE, didNotApply: true }, ['25006']],
  // The server ended the session.
  [CONNECTION_LOST, ['08007', '25P03', '25P04', '57P04', '57P05']],
  // Whether the statement completed is unknown.
  [OUTAGE, ['40003']],
);
/** The classes of connections, the configuration file, foreign servers and internal errors. */
const OTHER_FAULT = /^(08|F0|HV|XX)/;

const POOL_AND_CLIENT: Wording = [
  [NEVER_CONNECTED, /^Connection terminated due to connection timeout$/],
  [NEVER_SENT, /^timeout exceeded when trying to connect$/],
  // Knex puts the query and a dash before these.
  [OUTAGE, /(^| - )Query read timeout$/],
  [CONNECTION_LOST, / - (Connection terminated( unexpectedly)?|Client [a-z ]+ and is not queryable)$/],
];

function meaningOfBareState(state: string): Classification | undefined {
  return BY_BARE_STATE.get(state) ?? (SERVER_FAULT.test(state) ? OUTAGE : undefined);
}

/** What a SQL state means when it is known to come from PostgreSQL. */
export function meaningOfPostgresState(state: string, message: unknown): Classification {
  // A wrong count of parameters shares its state with every failure of PgBouncer.
  if (state === '08P01' && endOf(message).includes('bind message ')) return MISTAKE;
  return BY_STATE.get(state) ?? meaningOfBareState(state) ?? (OTHER_FAULT.test(state) ? OUTAGE : MISTAKE);
}

/** Whether a code is in one of the classes that PostgreSQL uses. */
export function isPostgresState(code: string): boolean {
  return /^(40[0P]\d\d|([023][\dA-Z]|4[24]|5[3-8]|F0|HV|P0|XX)[\dA-Z]{3})$/.test(code);
}

/** A function may raise a state of its own. */
const isRaised = ({ routine }: ErrorFields): boolean => routine === 'exec_stmt_raise';

/** pg. The server's errors have a `severity`, which tells their `code` from one like EPIPE or P2002. */
export const postgres: ErrorRecogniser = (error) => {
  const { code, severity, message } = error;
  const state = textOf(code);
  if (typeof severity === 'string' && (isPostgresState(state) || isRaised(error)))
    return meaningOfPostgresState(state, message);
  // A `Client` that could not connect in time. Anyone might use these words, so they alone prove nothing.
  if (message === 'timeout expired')
    return /[\\/]pg[\\/]lib[\\/]/.test(textOf(error.stack)) ? NEVER_CONNECTED : OUTAGE;
  return meaningOfBareState(state) ?? meaningOfWords(POOL_AND_CLIENT, endOf(message));
};
