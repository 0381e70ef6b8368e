import type { Classification } from '../../../../domain/classification';
import { MISTAKE, OUTAGE, THROTTLING } from '../../recogniser';
import { meaningOfStatus } from '../http-status';

/**
 * What a status means to the SDKs of Stripe, OpenAI and Anthropic. They take a 409 for a lock that timed out, repeat
 * any 5xx, and let the server overrule them with a header that says `true` or `false`.
 */
export function meaningOfAdvisedStatus(status: number, shouldRetry: string | undefined): Classification {
  if (status === 409) return shouldRetry === 'false' ? MISTAKE : THROTTLING;
  const usual = status >= 500 ? OUTAGE : meaningOfStatus(status);
  if (usual.kind === 'mistake') return shouldRetry === 'true' ? THROTTLING : usual;
  return shouldRetry === 'false' ? { ...usual, retryAfterMs: Infinity } : usual;
}
