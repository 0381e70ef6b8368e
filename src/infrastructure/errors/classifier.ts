import type { ErrorClassifier } from '../../application/ports/error-classifier';
import { isClassification, UNKNOWN, type Classification } from '../../domain/classification';
import { ResilienceError } from '../../domain/errors';
import { askedWaitOf, isBusinessError } from '../../domain/failure-table';
import { invalid } from '../../domain/options/complaints';
import { callback, check } from '../../domain/options/rules';
import { MAX_WRAPPINGS, propertyOf } from '../../domain/thrown';
import { MISTAKE, OUTAGE, THROTTLING, type ErrorFields, type ErrorRecogniser } from './recogniser';
import { BUILT_IN } from './recognisers';
import { headersOf, waitInHeaders } from './retry-after';

/** Where the standard, TypeORM and Sequelize keep the error underneath theirs. */
const WRAPPED_IN = ['cause', 'driverError', 'original'];
/** Bounds the search through errors that hold several others. */
const MAX_VISITS = 64;

/** Behind a `cause`, these must count as they do by themselves: against no breaker, and not worth another attempt. */
const GIVEN_UP: Classification = { kind: 'throttling', retryAfterMs: Infinity };

const OWN: Partial<Record<ResilienceError['code'], Classification>> = {
  timeout: OUTAGE,
  infrastructure: OUTAGE,
  circuit_open: GIVEN_UP,
  shutting_down: GIVEN_UP,
  deadline_exceeded: GIVEN_UP,
  cancelled: MISTAKE,
  rate_limited: THROTTLING,
  bulkhead_full: THROTTLING,
  overloaded: THROTTLING,
  configuration: MISTAKE,
};

/** One search, from an error through those that it wraps. The outermost that is recognised decides. */
class Search {
  private visits = 0;

  constructor(private readonly own: readonly ErrorRecogniser[]) {}

  classify(error: unknown, depth: number): Classification {
    if (typeof error !== 'object' || error === null) return UNKNOWN;
    if (depth > MAX_WRAPPINGS || ++this.visits > MAX_VISITS) return UNKNOWN;
    if (isBusinessError(error)) return MISTAKE;
    const inner = (wrapped: unknown): Classification => this.classify(wrapped, depth + 1);
    const found = this.recognise(error as ErrorFields, inner) ?? inner(wrappedBy(error));
    // The one way to say that a status which is usually a mistake may be tried again.
    const meant = found.kind === 'mistake' && propertyOf(error, 'retryable') === true ? UNKNOWN : found;
    const retryAfterMs =
      (found === GIVEN_UP ? undefined : askedWaitOf(error)) ??
      found.retryAfterMs ??
      unlessItThrows(waitOf, error);
    return retryAfterMs === meant.retryAfterMs ? meant : { ...meant, retryAfterMs };
  }

  private recognise(
    error: ErrorFields,
    inner: (wrapped: unknown) => Classification,
  ): Classification | undefined {
    if (error instanceof ResilienceError) return ownMeaning(error, inner);
    for (const recognise of this.own) {
      const answer: unknown = recognise(error, inner);
      if (isClassification(answer)) return answer;
      if (answer) throw invalid(`A recogniser's answer`, `undefined or an object with a kind`, answer);
    }
    return unlessItThrows(() => {
      for (const recognise of BUILT_IN) {
        const answer = recognise(error, inner);
        if (answer !== undefined) return answer;
      }
      return undefined;
    }, error);
  }
}

function ownMeaning(error: ResilienceError, inner: (wrapped: unknown) => Classification): Classification {
  if (error.code === 'infrastructure') return { ...inner(error.cause), ...OUTAGE };
  // Its cause is the last attempt's alone, which proves nothing of the earlier ones.
  if (error.code === 'retry_exhausted') return { ...inner(error.cause), didNotApply: false };
  return OWN[error.code] ?? UNKNOWN;
}

function wrappedBy(error: object): unknown {
  return WRAPPED_IN.map((key) => propertyOf(error, key)).find((each) => typeof each === 'object' && each);
}

function waitOf(error: unknown): number | undefined {
  return waitInHeaders(headersOf(error));
}

/** Any property of an error may be a getter that throws. */
function unlessItThrows<T>(read: (error: unknown) => T, error: unknown): T | undefined {
  try {
    return read(error);
  } catch {
    return undefined;
  }
}

/**
 * Makes a classifier that knows the errors of the common clients, for the `errorClassifier` option.
 * Your own recognisers are asked first, about each error in a chain of `cause`.
 */
export function createErrorClassifier(...recognisers: ErrorRecogniser[]): ErrorClassifier {
  for (const recogniser of recognisers) check('A recogniser', callback(), recogniser);
  return { classify: (error) => new Search(recognisers).classify(error, 0) };
}

export const defaultClassifier = createErrorClassifier();
