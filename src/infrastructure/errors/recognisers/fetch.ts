import type { Classification } from '../../../domain/classification';
import { propertyOf } from '../../../domain/thrown';
import { MISTAKE, NEVER_CONNECTED, OUTAGE, textOf, type ErrorRecogniser } from '../recogniser';

const WRONG_ARGUMENT = /^(ERR_INVALID_|UND_ERR_(INVALID_ARG|NOT_SUPPORTED|REQ_CONTENT_LENGTH_MISMATCH))/;
/** What fetch gives as the cause when it refuses a request or a redirect itself. */
const REFUSED_BY_FETCH =
  /^(bad port|unknown scheme|invalid method|unexpected redirect|redirect count exceeded|URL scheme must be|integrity mismatch|about scheme|not implemented|cross origin not allowed|URL cannot contain credentials|failed to fetch the data URL|expected non-null body source)/i;
const REFUSED_BY_NODE_FETCH = /^((no|max|invalid|unsupported)-redirect|max-size)$/;
/** The words of Node, of browsers and of msw for a request that failed on the network. */
const NETWORK_FAILURE = /^(fetch failed|terminated|Failed to fetch|Network request failed|Load failed)$/;
const PROXY_REFUSAL = /^Proxy response \((\d+)\) !== 200 when HTTP Tunneling/;

/** undici's word for a proxy that would not open a tunnel. Only a 407 is the caller's to mend. */
function proxyRefusal(message: unknown): Classification | undefined {
  const [, status] = PROXY_REFUSAL.exec(textOf(message)) ?? [];
  if (status === undefined) return undefined;
  return status === '407' ? MISTAKE : NEVER_CONNECTED;
}

/** fetch throws `TypeError` both when the network fails and when it is misused. */
export const fetchFailure: ErrorRecogniser = ({ name, message, cause, type }, classify) => {
  if (name === 'FetchError' && REFUSED_BY_NODE_FETCH.test(textOf(type))) return MISTAKE;
  if (name !== 'TypeError') return proxyRefusal(message);
  if (WRONG_ARGUMENT.test(textOf(propertyOf(cause, 'code')))) return MISTAKE;
  if (!NETWORK_FAILURE.test(textOf(message))) return undefined;
  if (REFUSED_BY_FETCH.test(textOf(propertyOf(cause, 'message')))) return MISTAKE;
  const underneath = classify(cause);
  return underneath.kind === 'unknown' ? OUTAGE : underneath;
};
