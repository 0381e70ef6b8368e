import { ResilienceError } from '../../domain/errors';
import { isBusinessError } from '../../domain/failure-table';
import { MAX_WRAPPINGS, propertyOf } from '../../domain/thrown';

/** What a client is told of one of Holdfast's errors. It names no policy and no dependency. */
export interface Explanation {
  readonly kind: 'limited' | 'unavailable' | 'late';
  readonly detail: string;
}

const BUSY: Explanation = { kind: 'unavailable', detail: 'The service is too busy.' };
const DEPENDENCY: Explanation = {
  kind: 'unavailable',
  detail: 'Something that the service needs is not available.',
};

const EXPLANATIONS: Readonly<Record<ResilienceError['code'], Explanation | undefined>> = {
  rate_limited: { kind: 'limited', detail: 'The rate limit is used up.' },
  bulkhead_full: BUSY,
  overloaded: BUSY,
  circuit_open: DEPENDENCY,
  retry_exhausted: DEPENDENCY,
  infrastructure: DEPENDENCY,
  shutting_down: { kind: 'unavailable', detail: 'The service is shutting down.' },
  timeout: { kind: 'late', detail: 'The request took too long.' },
  deadline_exceeded: { kind: 'late', detail: `The request's deadline passed.` },
  cancelled: undefined,
  configuration: undefined,
};

/** Whether the application has chosen its own answer to an error, by a status of HTTP's or gRPC's, or as a business error. */
function isAnswered(error: unknown): boolean {
  const hasStatus = ['status', 'statusCode'].some((key) => typeof propertyOf(error, key) === 'number');
  return hasStatus || typeof propertyOf(error, 'details') === 'string' || isBusinessError(error);
}

/** Explains an error of Holdfast's, also one that an SDK or a use case has made the `cause` of its own. */
export function explanationOf(
  error: unknown,
  depth = 0,
): (Explanation & Pick<ResilienceError, 'code' | 'retryAfterMs'>) | undefined {
  if (error instanceof ResilienceError) {
    const { code, retryAfterMs } = error;
    const explanation = EXPLANATIONS[code];
    return explanation && { ...explanation, code, retryAfterMs };
  }
  if (error === undefined || depth >= MAX_WRAPPINGS || isAnswered(error)) return undefined;
  return explanationOf(propertyOf(error, 'cause'), depth + 1);
}

/** Whether an error is one of Holdfast's or was caused by one, as an `AbortError` is by its signal's reason. */
export function isFromHoldfast(error: unknown, depth = 0): boolean {
  if (error instanceof ResilienceError) return true;
  return (
    error !== undefined && depth < MAX_WRAPPINGS && isFromHoldfast(propertyOf(error, 'cause'), depth + 1)
  );
}
