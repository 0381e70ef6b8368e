import { isTransient } from '../../domain/classification';
import { ResilienceError } from '../../domain/errors';
import { defaultClassifier } from './classifier';
import { meaningOfStatus } from './recognisers/http-status';

/** Whether an error, or one that it wraps, says that a connection failed or broke. */
export function isConnectionError(error: unknown): boolean {
  return defaultClassifier.classify(error).connectionFailed === true;
}

/**
 * Whether a client's error is an outage or throttling, so that the same request may succeed later.
 * It does not say whether the request is safe to repeat.
 */
export function isTransientError(error: unknown): boolean {
  // A policy's refusal is no error of the dependency's.
  if (error instanceof ResilienceError && error.code !== 'timeout' && error.code !== 'infrastructure')
    return false;
  return isTransient(defaultClassifier.classify(error));
}

/** Whether an HTTP status says that the same request may succeed later: 408, 429, 500, 502 to 504, or 520 to 529. */
export function isTransientStatus(status: number): boolean {
  return isTransient(meaningOfStatus(status));
}
