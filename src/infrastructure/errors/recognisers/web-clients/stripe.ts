import { isRecord } from '../../../../domain/options/rules';
import { CONNECTION_LOST, MISTAKE, OUTAGE, textOf, type ErrorRecogniser } from '../../recogniser';
import { headerOf } from '../../retry-after';
import { afterEarlierRequests } from './earlier-requests';
import { meaningOfAdvisedStatus } from './should-retry';

/** Stripe's errors, which all have the name `Error`. */
export const stripe: ErrorRecogniser = (error, classify) => {
  if (!('rawType' in error) || !isRecord(error.raw)) return undefined;
  const { statusCode, code, headers, detail, message, raw } = error;
  if (typeof statusCode === 'number') {
    const status = code === 'rate_limit' || code === 'lock_timeout' ? 429 : statusCode;
    return meaningOfAdvisedStatus(status, headerOf(headers, 'stripe-should-retry'));
  }
  if (isRecord(detail)) {
    const underneath = classify(detail);
    // It repeats a request once after a reset, even with its retries off.
    const wasRetried = textOf(message).includes('Request was retried');
    return afterEarlierRequests(underneath.kind === 'unknown' ? CONNECTION_LOST : underneath, wasRetried);
  }
  // A body that is no JSON, such as a gateway's error page. The SDK drops its status.
  if ('exception' in raw && textOf(message).includes('Invalid JSON')) return OUTAGE;
  // A webhook whose signature is wrong.
  return 'payload' in error ? MISTAKE : undefined;
};
