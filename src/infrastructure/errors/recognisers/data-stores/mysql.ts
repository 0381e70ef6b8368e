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
  type ErrorRecogniser,
} from '../../recogniser';
import { NEVER_SENT } from './never-sent';
import { endOf } from './wording';

const BY_CODE = meanings(
  [NEVER_CONNECTED, ['ER_CON_COUNT_ERROR', 'POOL_NONEONLINE']],
  [NEVER_SENT, ['POOL_CONNLIMIT', 'POOL_ENQUEUELIMIT']],
  [CONNECTION_LOST, ['PROTOCOL_CONNECTION_LOST']],
  [OUTAGE, ['PROTOCOL_SEQUENCE_TIMEOUT']],
  [ROLLED_BACK, ['ER_LOCK_DEADLOCK']],
);

/** By number, since mysql2 gives MariaDB's own errors no name, or the name of another. */
const BY_NUMBER = meanings(
  // Too many connections, a blocked host, no thread for the connection.
  [NEVER_CONNECTED, [1040, 1129, 1135]],
  // The session was killed, or was idle too long.
  [CONNECTION_LOST, [1927, 3169, 4031]],
  // A deadlock, and a conflict in group replication.
  [ROLLED_BACK, [1213, 3101]],
  // A lock that was not granted, or a row that changed. These may roll back only the statement.
  [THROTTLING, [1020, 1205, 3058, 3572]],
  // An account's quotas.
  [THROTTLING, [1203, 1226]],
  // Out of disk, memory or transactions.
  [OUTAGE, [1021, 1037, 1038, 1041, 1114, 1637, 3675]],
  // Interrupted, or out of time.
  [OUTAGE, [1317, 1969, 3024]],
  // Read-only, as after a failover, and a Galera node that is not ready.
  [OUTAGE, [1792, 1836, 1874, 1047]],
  // A packet too large, a missing or wrong value, a broken check.
  [MISTAKE, [1153, 1364, 1366, 3819]],
);
const OPTION_PREVENTS_STATEMENT = 1290;

/** What an error of a MySQL or MariaDB server means. The state HY000 says nothing. */
export function meaningOfMysqlError(
  errno: number,
  state: string,
  message: unknown,
): Classification | undefined {
  if (errno === OPTION_PREVENTS_STATEMENT) return /read.only/.test(textOf(message)) ? OUTAGE : MISTAKE;
  const byState = state.startsWith('08') ? CONNECTION_LOST : /^[0-4]/.test(state) ? MISTAKE : undefined;
  return BY_NUMBER.get(errno) ?? (state === '40001' ? THROTTLING : byState);
}

/** mysql2. */
export const mysql: ErrorRecogniser = ({ code, errno, sqlState, sqlMessage, fatal, syscall, message }) => {
  if (typeof errno === 'number' && typeof sqlState === 'string')
    return meaningOfMysqlError(errno, sqlState, sqlMessage ?? message);
  if (fatal === true && syscall === 'connect') return NEVER_CONNECTED;
  if (fatal === true && endOf(message).endsWith('in closed state')) return CONNECTION_LOST;
  return BY_CODE.get(code);
};
