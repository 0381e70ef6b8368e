import type { Classification } from '../../../domain/classification';
import {
  CONNECTION_LOST,
  meanings,
  MISTAKE,
  NEVER_CONNECTED,
  OUTAGE,
  textOf,
  type ErrorFields,
  type ErrorRecogniser,
} from '../recogniser';

/** The handshake comes before the request. The dependency is out of reach, whichever side must mend that. */
const BAD_CERTIFICATE = [
  'CERT_HAS_EXPIRED',
  'CERT_NOT_YET_VALID',
  'CERT_REVOKED',
  'CERT_UNTRUSTED',
  'DEPTH_ZERO_SELF_SIGNED_CERT',
  'SELF_SIGNED_CERT_IN_CHAIN',
  'UNABLE_TO_GET_ISSUER_CERT',
  'UNABLE_TO_GET_ISSUER_CERT_LOCALLY',
  'UNABLE_TO_VERIFY_LEAF_SIGNATURE',
  'ERR_TLS_CERT_ALTNAME_INVALID',
  'UND_ERR_PRX_TLS',
];

/** What node:http and undici refuse to send. */
const BAD_REQUEST = [
  'ERR_INVALID_URL',
  'ERR_INVALID_PROTOCOL',
  'ERR_INVALID_HTTP_TOKEN',
  'ERR_INVALID_CHAR',
  'ERR_HTTP_INVALID_HEADER_VALUE',
  'ERR_UNESCAPED_CHARACTERS',
  'UND_ERR_INVALID_ARG',
  'UND_ERR_NOT_SUPPORTED',
  'UND_ERR_REQ_CONTENT_LENGTH_MISMATCH',
];

const BY_CODE = meanings(
  [NEVER_CONNECTED, ['ECONNREFUSED', 'ENOTFOUND', 'EAI_AGAIN', ...BAD_CERTIFICATE]],
  [NEVER_CONNECTED, ['ERR_SOCKET_CONNECTION_TIMEOUT', 'UND_ERR_CONNECT_TIMEOUT']],
  [CONNECTION_LOST, ['ECONNRESET', 'ECONNABORTED', 'EPIPE', 'ETIMEDOUT', 'ESOCKETTIMEDOUT', 'ENOTCONN']],
  [CONNECTION_LOST, ['EHOSTUNREACH', 'EHOSTDOWN', 'ENETUNREACH', 'ENETDOWN', 'EPROTO', 'ERR_SOCKET_CLOSED']],
  [CONNECTION_LOST, ['UND_ERR_SOCKET', 'UND_ERR_RES_CONTENT_LENGTH_MISMATCH']],
  [CONNECTION_LOST, ['ERR_HTTP2_GOAWAY_SESSION', 'ERR_HTTP2_SESSION_ERROR']],
  [OUTAGE, ['UND_ERR_HEADERS_TIMEOUT', 'UND_ERR_BODY_TIMEOUT', 'ERR_NETWORK', 'ERR_HTTP2_STREAM_ERROR']],
  [MISTAKE, BAD_REQUEST],
);

/** node-fetch and Azure keep nothing of a socket's error but its code and these words. */
const WHILE_CONNECTING =
  /(^|, reason: )(connect E[A-Z]+\b|Client network socket disconnected before secure TLS)/;
/** A response that is no HTTP, or a peer that speaks no TLS. */
const GARBLED = /^(HPE_|ERR_SSL_(WRONG_VERSION|PACKET_LENGTH|SSL|TLS|DECRYPTION_FAILED|UNEXPECTED_EOF))/;
/** More than any host has addresses. */
const MAX_MEMBERS = 32;

function socketFailure({ code, syscall, message }: ErrorFields): Classification | undefined {
  if (typeof code !== 'string') return undefined;
  if (syscall === 'connect' || WHILE_CONNECTING.test(textOf(message))) return NEVER_CONNECTED;
  return BY_CODE.get(code) ?? (GARBLED.test(textOf(code)) ? CONNECTION_LOST : undefined);
}

/** Node tries each address of a host, and gives the whole the code of the first failure. */
const severalFailures: ErrorRecogniser = (error, classify) => {
  const errors = error.errors as readonly unknown[];
  const members =
    errors.length > MAX_MEMBERS ? [] : Array.from({ length: errors.length }, (_, at) => classify(errors[at]));
  if (members.length > 0 && members.every((member) => member.connectionFailed))
    return members.every((member) => member.didNotApply) ? NEVER_CONNECTED : CONNECTION_LOST;
  const first = socketFailure(error);
  return first && { ...first, didNotApply: false };
};

/** An abort is the caller's own doing, unless its reason is a timeout, as with `AbortSignal.timeout`. */
export function meaningOfAbort(reason: Classification): Classification {
  return reason.kind === 'outage' ? OUTAGE : MISTAKE;
}

/** Only these keep the signal's reason. Any other abort may as well be a timeout, and stays unknown. */
function isAbort({ name, code }: ErrorFields): boolean {
  return (
    name === 'AbortError' &&
    (code === DOMException.ABORT_ERR || code === 'ABORT_ERR' || code === 'UND_ERR_ABORTED')
  );
}

/** The errors of sockets and of signals, which every client passes on. */
export const network: ErrorRecogniser = (error, classify) => {
  if (error.name === 'AggregateError' && Array.isArray(error.errors)) return severalFailures(error, classify);
  if (isAbort(error)) return meaningOfAbort(classify(error.cause));
  const meaning = socketFailure(error) ?? (error.name === 'TimeoutError' ? OUTAGE : undefined);
  if (meaning !== OUTAGE) return meaning;
  const underneath = classify(error.cause);
  return underneath.connectionFailed === true ? underneath : OUTAGE;
};
