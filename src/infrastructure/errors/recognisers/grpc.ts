import type { Classification } from '../../../domain/classification';
import {
  CONNECTION_LOST,
  meanings,
  MISTAKE,
  NEVER_CONNECTED,
  OUTAGE,
  textOf,
  THROTTLING,
  type ErrorRecogniser,
} from '../recogniser';
import { headerOf } from '../retry-after';

/** The trailer by which a server says when to try again. Anything but a count of milliseconds means never. */
export const PUSHBACK = 'grpc-retry-pushback-ms';

const [UNKNOWN, DEADLINE_EXCEEDED, RESOURCE_EXHAUSTED, ABORTED] = [2, 4, 8, 10];
const [INTERNAL, UNAVAILABLE, DATA_LOSS, LAST_STATUS] = [13, 14, 15, 16];

/** Any other status is the server's answer to this one request. */
const BY_STATUS = meanings(
  [OUTAGE, [UNKNOWN, DEADLINE_EXCEEDED, INTERNAL, UNAVAILABLE, DATA_LOSS]],
  [THROTTLING, [RESOURCE_EXHAUSTED, ABORTED]],
);

const TOO_LARGE = /^(grpc: )?(received|sent|attempted to send|trying to send) message .*larger than/i;

/** The statuses that grpc-js makes up itself, by how their details begin. */
const LOCAL: readonly (readonly [number, RegExp, Classification])[] = [
  [UNAVAILABLE, /^((\w+: )?No connection established|Name resolution failed)/, NEVER_CONNECTED],
  [
    UNAVAILABLE,
    /^(Connection dropped|(read|write) E(CONNRESET|TIMEDOUT)|Write (error|failed))/,
    CONNECTION_LOST,
  ],
  [INTERNAL, /^Request message serialization failure/, MISTAKE],
];

function meaningOf(code: number, details: string, metadata: unknown): Classification {
  if (code === RESOURCE_EXHAUSTED && TOO_LARGE.test(details)) return MISTAKE;
  // A server may pass on the status of a call of its own, word for word. Its headers give that away.
  const isLocal = headerOf(metadata, 'content-type') === undefined;
  const local = LOCAL.find(([status, words]) => isLocal && status === code && words.test(details));
  return local?.[2] ?? BY_STATUS.get(code) ?? MISTAKE;
}

/** A status of grpc-js, which Google Cloud's gRPC clients pass on. Other libraries' errors have numeric codes too. */
export const grpc: ErrorRecogniser = ({ code, details, metadata }) => {
  if (typeof code !== 'number' || code < 1 || code > LAST_STATUS || typeof details !== 'string')
    return undefined;
  const meaning = meaningOf(code, textOf(details), metadata);
  const asked = headerOf(metadata, PUSHBACK);
  if (asked === undefined) return meaning;
  return { ...meaning, retryAfterMs: /^\d+$/.test(asked) ? Number(asked) : Infinity };
};
