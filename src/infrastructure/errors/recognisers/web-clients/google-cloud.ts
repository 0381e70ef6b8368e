import { propertyOf } from '../../../../domain/thrown';
import { textOf, THROTTLING, type ErrorFields, type ErrorRecogniser } from '../../recogniser';
import { meaningOfStatus, statusOf } from '../http-status';
import { meaningOfAbort } from '../network';
import { afterEarlierRequests } from './earlier-requests';

const RATE_LIMITED = ['rateLimitExceeded', 'userRateLimitExceeded'];
const MAX_REASONS = 16;
const GAXIOS_MARK = Symbol.for('gaxios-gaxios-error');

const at = (start: unknown, ...path: string[]): unknown => path.reduce(propertyOf, start);

/** An `ApiError` has the body's list of errors itself. gaxios leaves it in the response. */
function reasonsIn(error: ErrorFields): string[] {
  const errors = error.errors ?? at(error, 'response', 'data', 'error', 'errors');
  if (!Array.isArray(errors)) return [];
  return errors
    .slice(0, MAX_REASONS)
    .map((each) => textOf(propertyOf(each, 'reason')))
    .filter(Boolean);
}

/** An answer of one of Google's JSON APIs, which throttle with a 403 and may have the status in `code` alone. */
export const googleApi: ErrorRecogniser = (error) => {
  const status = statusOf(error);
  const code = status ?? error.code;
  if (typeof code !== 'number' || code < 400 || code > 599) return undefined;
  const reasons = reasonsIn(error);
  // A download leaves the body unparsed, as the message.
  const [, quoted = ''] = /"reason":\s*"(\w+)"/.exec(textOf(error.message)) ?? [];
  if ([...reasons, quoted].some((reason) => RATE_LIMITED.includes(reason))) return THROTTLING;
  return status === undefined && reasons.length > 0 ? meaningOfStatus(code) : undefined;
};

/** node-fetch names the URL that failed, which after a redirect is not the one asked for. */
function wasRedirected({ message, config }: ErrorFields): boolean {
  const [, failed] = /^request to (\S+) failed/.exec(textOf(message)) ?? [];
  const url = propertyOf(config, 'url');
  const asked = textOf(propertyOf(url, 'href') ?? url);
  return failed !== undefined && failed !== asked && failed !== `${asked}/`;
}

/** gaxios's errors that have no status. It keeps the one underneath in `error`. */
export const gaxios: ErrorRecogniser = (error, classify) => {
  if (!(GAXIOS_MARK in error) || statusOf(error) !== undefined) return undefined;
  const { config } = error;
  if (at(config, 'signal', 'aborted') === true)
    return meaningOfAbort(classify(at(config, 'signal', 'reason')));
  const wasRetried = Boolean(at(config, 'retryConfig', 'currentRetryAttempt'));
  return afterEarlierRequests(classify(error.error ?? error.cause), wasRetried || wasRedirected(error));
};
