import { ResilienceError } from '../../domain/errors';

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

export function explanationOf(error: unknown): Explanation | undefined {
  return error instanceof ResilienceError ? EXPLANATIONS[error.code] : undefined;
}
