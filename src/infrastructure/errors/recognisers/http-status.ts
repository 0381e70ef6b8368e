import { UNKNOWN, type Classification } from '../../../domain/classification';
import { propertyOf } from '../../../domain/thrown';
import {
  CONNECTION_LOST,
  meanings,
  MISTAKE,
  OUTAGE,
  THROTTLING,
  type ErrorFields,
  type ErrorRecogniser,
} from '../recogniser';
import { headersOf, waitInHeaders } from '../retry-after';
import { network } from './network';

const BY_STATUS = meanings([OUTAGE, [408, 500, 502, 503, 504]], [THROTTLING, [429]], [MISTAKE, [501, 505]]);

/** What a status means by itself. One below 400 that is thrown, such as 304, is an answer to that one request. */
export function meaningOfStatus(status: number): Classification {
  if (status >= 520 && status <= 529) return OUTAGE;
  return BY_STATUS.get(status) ?? (status >= 300 && status < 500 ? MISTAKE : UNKNOWN);
}

/** The status of a response that is no success, be it the error's own or that of the response which it holds. */
export function statusOf(error: ErrorFields): number | undefined {
  // The `response` of Nest's `HttpException` is a body, which may say anything.
  return (typeof error.getStatus === 'function' ? [error] : [error.response, error])
    .flatMap((holder) => [propertyOf(holder, 'status'), propertyOf(holder, 'statusCode')])
    .find(
      (status): status is number =>
        typeof status === 'number' && Number.isInteger(status) && status >= 300 && status < 600,
    );
}

/** Whatever has a status: axios, got, ky, undici, Nest's `HttpException`, http-errors, a `Response`. */
export const httpStatus: ErrorRecogniser = (error, classify) => {
  const status = statusOf(error);
  if (status === undefined) return undefined;
  // With a time to come back at, these two are about a quota and not about the request.
  const isQuota = (status === 403 || status === 413) && waitInHeaders(headersOf(error)) !== undefined;
  const meaning = isQuota ? THROTTLING : meaningOfStatus(status);
  if (meaning.kind !== 'outage') return meaning;
  // A program may give a failed connection a status of its own, such as 502.
  const { connectionFailed } = network(error, classify) ?? classify(error.cause);
  return connectionFailed === true ? CONNECTION_LOST : meaning;
};
