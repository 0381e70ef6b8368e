import { CONNECTION_LOST, meanings, OUTAGE, THROTTLING, type ErrorRecogniser } from '../../recogniser';
import { fractionalWaitIn, headerOf, headersOf } from '../../retry-after';
import { statusOf } from '../http-status';

const WITHOUT_STATUS = meanings([CONNECTION_LOST, ['REQUEST_SEND_ERROR']], [OUTAGE, ['PARSE_ERROR']]);
const BY_CODE = meanings([THROTTLING, ['ServerBusy']], [OUTAGE, ['InternalError', 'OperationTimedOut']]);

/** The `RestError` of Azure's SDKs, where it means more than its status or its socket's code. */
export const azure: ErrorRecogniser = (error) => {
  if (error.name !== 'RestError') return undefined;
  const status = statusOf(error);
  if (status === undefined) return WITHOUT_STATUS.get(error.code);
  const headers = headersOf(error);
  const retryAfterMs = fractionalWaitIn(headers);
  // The SDK takes a 503 that says when to come back for throttling.
  if ((status === 429 || status === 503) && retryAfterMs !== undefined)
    return { ...THROTTLING, retryAfterMs };
  // The answer to a HEAD has no body to hold the code, and a copy may fail at its source.
  return (
    BY_CODE.get(error.code) ??
    BY_CODE.get(headerOf(headers, 'x-ms-error-code')) ??
    BY_CODE.get(headerOf(headers, 'x-ms-copy-source-error-code'))
  );
};
