import { CONNECTION_LOST, meanings, NEVER_CONNECTED, OUTAGE, type ErrorRecogniser } from '../recogniser';

const BY_CODE = meanings(
  [NEVER_CONNECTED, ['ECONNREFUSED', 'ENOTFOUND', 'EAI_AGAIN', 'UND_ERR_CONNECT_TIMEOUT']],
  [
    CONNECTION_LOST,
    [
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
    ],
  ],
  [OUTAGE, ['UND_ERR_HEADERS_TIMEOUT', 'UND_ERR_BODY_TIMEOUT', 'ERR_NETWORK']],
);

/** The errors of sockets, which every client passes on. */
export const network: ErrorRecogniser = ({ code, name }) =>
  BY_CODE.get(code) ?? (name === 'TimeoutError' ? OUTAGE : undefined);
