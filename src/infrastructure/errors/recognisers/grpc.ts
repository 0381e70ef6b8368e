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

function meaningOf(code: number, details: string): Classification {
  if (code === UNAVAILABLE && /^(No connection established|Name resolution failed)/.test(details))
    return NEVER_CONNECTED;
  if (code === UNAVAILABLE && /^(Connection dropped|read ECONNRESET|Write error)/.test(details))
    return CONNECTION_LOST;
  if (code === RESOURCE_EXHAUSTED && /message (that decompresses to a size )?larger than/i.test(details))
    return MISTAKE;
  return BY_STATUS.get(code) ?? MISTAKE;
}

/** A status of grpc-js, which Google Cloud's gRPC clients pass on. Other libraries' errors have numeric codes too. */
export const grpc: ErrorRecogniser = ({ code, details, metadata }) => {
  if (typeof code !== 'number' || code < 1 || code > LAST_STATUS || typeof details !== 'string')
    return undefined;
  const meaning = meaningOf(code, textOf(details));
  const asked = headerOf(metadata, PUSHBACK);
  if (asked === undefined) return meaning;
  return { ...meaning, retryAfterMs: /^\d+$/.test(asked) ? Number(asked) : Infinity };
};
