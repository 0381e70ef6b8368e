import { propertyOf } from '../../../../domain/thrown';
import {
  CONNECTION_LOST,
  meanings,
  MISTAKE,
  OUTAGE,
  textOf,
  THROTTLING,
  type ErrorFields,
  type ErrorRecogniser,
} from '../../recogniser';
import { fractionalWaitIn, headerOf } from '../../retry-after';
import { meaningOfAdvisedStatus } from './should-retry';

/** An error in the middle of a stream follows a 200, so only its code or its type tells. */
const IN_STREAM = meanings(
  [OUTAGE, ['overloaded_error', 'api_error', 'timeout_error', 'server_error']],
  [THROTTLING, ['rate_limit_error', 'rate_limit_exceeded']],
  [MISTAKE, ['invalid_request_error', 'authentication_error', 'permission_error']],
  [MISTAKE, ['not_found_error', 'billing_error', 'context_length_exceeded']],
);

const TIMED_OUT = /^Request (to \S+ )?timed out/;
const NOT_REACHED = /^(Connection (error|to \S+ failed)|Failed to reach token endpoint)/;

/** Every `APIError` has these, even if they are undefined. Its name tells nothing: OpenAI's is `Error`. */
function isApiError(error: ErrorFields): boolean {
  return (
    ('requestID' in error || 'request_id' in error) &&
    'status' in error &&
    'headers' in error &&
    'error' in error
  );
}

/** The SDKs of OpenAI and Anthropic, which come from one generator. */
export const modelApi: ErrorRecogniser = (error, classify) => {
  if (!isApiError(error)) return undefined;
  const { status, headers, code, message, cause, error: body } = error;
  const type = error.type ?? propertyOf(propertyOf(body, 'error'), 'type');
  // A 429 that no wait will mend: the account has run out of credit.
  if (code === 'insufficient_quota' || type === 'insufficient_quota')
    return { ...THROTTLING, retryAfterMs: Infinity };
  if (typeof status === 'number') {
    const meaning = meaningOfAdvisedStatus(status, headerOf(headers, 'x-should-retry'));
    return { retryAfterMs: fractionalWaitIn(headers), ...meaning };
  }
  if (body !== undefined) return IN_STREAM.get(code) ?? IN_STREAM.get(type);
  if (TIMED_OUT.test(textOf(message))) return OUTAGE;
  if (!NOT_REACHED.test(textOf(message))) return undefined;
  const underneath = classify(cause);
  return underneath.kind === 'unknown' ? CONNECTION_LOST : underneath;
};
