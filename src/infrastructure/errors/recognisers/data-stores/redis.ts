import { propertyOf } from '../../../../domain/thrown';
import {
  CONNECTION_LOST,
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
import { meaningOfWords, type Wording } from './wording';

/**
 * The server's replies, with enough of their words to be nobody else's: node-redis gives them no field.
 * None proves that nothing changed, since ioredis sends a command again if its connection broke.
 */
const REPLIES: Wording = [
  [OUTAGE, /^(LOADING \w+ is loading|BUSY \w+ is busy|READONLY You can't|OOM command not allowed)/],
  [OUTAGE, /^(CLUSTERDOWN|MASTERDOWN|NOREPLICAS|MISCONF|UNBLOCKED force) /],
  [CONNECTION_LOST, /^ERR max number of clients/],
  [THROTTLING, /^TRYAGAIN Multiple keys/],
  [MISTAKE, /^(WRONGTYPE|NOAUTH|WRONGPASS|NOPERM|NOSCRIPT|CROSSSLOT|BUSYGROUP|BUSYKEY|NOGROUP) /],
  [MISTAKE, /^ERR (unknown command|wrong number of arguments|value is not|syntax error|no such key)/],
];
/** Any other reply is a mistake, unless it begins as one of those above does, in a compatible server's words. */
const OTHER_REPLIES: Wording = [
  [OUTAGE, /^(ERR Error running script .* -)?(LOADING|BUSY|READONLY|OOM|MISCONF)\b/],
  // A proxy in front of Redis reports its own troubles as a plain ERR.
  [OUTAGE, /^ERR .*(\b(upstream|connection|timed out|unavailable|broken pipe)\b)/i],
  [THROTTLING, /^(TRYAGAIN\b|ERR .*limit exceeded)/],
  [MISTAKE, /^[A-Z]{3,} /],
];

const IOREDIS: Wording = [
  [NEVER_CONNECTED, /^Stream isn't writeable and enableOfflineQueue/],
  // Each of these may end a command that was sent over an earlier connection.
  [CONNECTION_LOST, /^(Reached the max retries per request|Command aborted due to connection close)/],
  [CONNECTION_LOST, /^(Cluster isn't ready and|None of startup nodes|Failed to refresh slots cache)/],
  [CONNECTION_LOST, /^All sentinels are unreachable/],
  [OUTAGE, /^Command timed out($| during server maintenance)/],
  [ROLLED_BACK, /^WATCH was invalidated/],
];

const NODE_REDIS: Wording = [
  [NEVER_CONNECTED, /^(The client is offline|All the root nodes are unavailable)$/],
  [CONNECTION_LOST, /^(Connection timeout|Disconnects client)$/],
  [NEVER_SENT, /^(Command timed out after \d+ms waiting to be sent|Timeout waiting for a client after)/],
  [OUTAGE, /^Command (timed out after \d+ms waiting for a reply|timeout during maintenance)/],
  [ROLLED_BACK, /^(One \(or more\) of the watched keys|Client reconnected after WATCH)/],
  [MISTAKE, /^\d+ commands failed, see \.replies/],
];

const OF_BOTH: Wording = [
  [CONNECTION_LOST, /^Socket timeout[a-z ]*\. Expecting data/],
  [OUTAGE, /^Too many Cluster redirections/],
];

const WORDING = [...REPLIES, ...IOREDIS, ...NODE_REDIS, ...OF_BOTH];

function isReply({ name, constructor }: ErrorFields): boolean {
  if (name === 'ReplyError') return true;
  const parent: unknown = typeof constructor === 'function' && Object.getPrototypeOf(constructor);
  return typeof parent === 'function' && parent.name === 'ErrorReply';
}

/** ioredis and node-redis. */
export const redis: ErrorRecogniser = (error, classify) => {
  const { message, previousErrors, originalError, socketError } = error;
  const text = textOf(message);
  // ioredis keeps why a transaction was discarded, and node-redis why it stopped reconnecting.
  if (text.startsWith('EXECABORT ') && previousErrors) return classify(propertyOf(previousErrors, '0'));
  if (originalError && socketError) return classify(socketError);
  return meaningOfWords(WORDING, text) ?? (isReply(error) ? meaningOfWords(OTHER_REPLIES, text) : undefined);
};
