import { UNKNOWN } from '../../../../domain/classification';
import { propertyOf } from '../../../../domain/thrown';
import {
  CONNECTION_LOST,
  meanings,
  MISTAKE,
  NEVER_CONNECTED,
  OUTAGE,
  textOf,
  type ErrorRecogniser,
} from '../../recogniser';
import { statusOf } from '../http-status';
import { meaningOfAbort, network } from '../network';
import { afterEarlierRequests } from './earlier-requests';

/** These clients copy the code of a socket's error, but only that error tells how far the request got. */
const failureUnder: ErrorRecogniser = (error, classify) => {
  const underneath = classify(error.cause);
  return underneath.kind === 'unknown' ? network(error, classify) : underneath;
};

const AXIOS_CODES = meanings(
  [MISTAKE, ['ERR_BAD_REQUEST', 'ERR_BAD_OPTION', 'ERR_BAD_OPTION_VALUE', 'ERR_NOT_SUPPORT']],
  [MISTAKE, ['ERR_FR_TOO_MANY_REDIRECTS', 'ERR_FR_MAX_BODY_LENGTH_EXCEEDED', 'ERR_FORM_DATA_DEPTH_EXCEEDED']],
);

/** axios's errors that have no status. */
export const axios: ErrorRecogniser = (error, classify) => {
  if (error.isAxiosError !== true || statusOf(error) !== undefined) return undefined;
  const { code, message, config, request } = error;
  if (code === 'ERR_CANCELED')
    return meaningOfAbort(classify(propertyOf(propertyOf(config, 'signal'), 'reason')));
  if (message === 'stream has been aborted') return CONNECTION_LOST;
  if (textOf(message).startsWith('maxContentLength size of')) return MISTAKE;
  const meaning = AXIOS_CODES.get(code) ?? failureUnder(error, classify);
  return meaning && afterEarlierRequests(meaning, propertyOf(request, '_isRedirect') === true);
};

const GOT_CODES = meanings([
  MISTAKE,
  ['ERR_ABORTED', 'ERR_CANCELED', 'ERR_TOO_MANY_REDIRECTS', 'ERR_UNSUPPORTED_PROTOCOL'],
]);
/** The phases that come before the request, as a `TimeoutError` of got names them. */
const GOT_PHASES = meanings([NEVER_CONNECTED, ['lookup', 'connect', 'secureConnect']]);

/** got's errors other than for a status. Their `response` may be a redirect that it followed. */
export const got: ErrorRecogniser = (error, classify) => {
  if (!('timings' in error && 'options' in error)) return undefined;
  const { name, code, event, request } = error;
  if (name === 'HTTPError' || (statusOf(error) ?? 0) >= 400) return undefined;
  const meaning = GOT_CODES.get(code) ?? GOT_PHASES.get(event) ?? failureUnder(error, classify) ?? UNKNOWN;
  const counts = [
    propertyOf(request, 'retryCount'),
    propertyOf(propertyOf(request, 'redirectUrls'), 'length'),
  ];
  return afterEarlierRequests(meaning, counts.some(Boolean));
};

const NODE_FETCH_TYPES = meanings(
  [OUTAGE, ['request-timeout', 'body-timeout']],
  [MISTAKE, ['max-size', 'max-redirect', 'no-redirect', 'invalid-redirect', 'unsupported-redirect']],
);

/** node-fetch's own errors. Those of the type `system` have a socket's code. */
export const nodeFetch: ErrorRecogniser = ({ name, type, code }) => {
  if (name !== 'FetchError') return undefined;
  return code === 'ERR_STREAM_PREMATURE_CLOSE' ? CONNECTION_LOST : NODE_FETCH_TYPES.get(type);
};
