import type { Classification } from '../../../../domain/classification';
import { isRecord } from '../../../../domain/options/rules';
import { propertyOf } from '../../../../domain/thrown';
import {
  meanings,
  MISTAKE,
  OUTAGE,
  textOf,
  THROTTLING,
  type ErrorFields,
  type ErrorRecogniser,
} from '../../recogniser';
import { amountIn, fractionalWaitIn, headerOf, headersOf } from '../../retry-after';
import { meaningOfStatus } from '../http-status';
import { network } from '../network';
import { afterEarlierRequests } from './earlier-requests';

/** The SDK's own list. Most of them come with a 400, and `SlowDown` with a 503. */
const THROTTLED = [
  'BandwidthLimitExceeded',
  'EC2ThrottledException',
  'LimitExceededException',
  'PriorRequestNotComplete',
  'ProvisionedThroughputExceededException',
  'RequestLimitExceeded',
  'RequestThrottled',
  'RequestThrottledException',
  'SlowDown',
  'ThrottledException',
  'Throttling',
  'ThrottlingException',
  'TooManyRequestsException',
  'TransactionInProgressException',
];

const BY_NAME = meanings(
  [THROTTLING, THROTTLED],
  // Another write to the same item or object was under way.
  [THROTTLING, ['TransactionConflictException', 'ConditionalRequestConflict', 'OperationAborted']],
  [OUTAGE, ['RequestTimeout', 'RequestTimeoutException']],
);

const PASSING_REASON = /^(TransactionConflict|ProvisionedThroughputExceeded|ThrottlingError)$/;
const MAX_TRANSACTION_ITEMS = 100;

/** DynamoDB gives a reason for each item. One failed condition dooms the transaction, whatever the others say. */
function meaningOfCancellation(reasons: readonly unknown[]): Classification {
  const codes = reasons
    .slice(0, MAX_TRANSACTION_ITEMS)
    .map((reason) => textOf(propertyOf(reason, 'Code')))
    .filter((code) => code !== 'None');
  return codes.length > 0 && codes.every((code) => PASSING_REASON.test(code)) ? THROTTLING : MISTAKE;
}

/** The SDK has since set its clock or dropped stale credentials, or the signature grew old on the way. */
function isMendedBySigningAgain({ $metadata, name, message }: ErrorFields): boolean {
  return (
    propertyOf($metadata, 'clockSkewCorrected') === true ||
    propertyOf($metadata, 'credentialsInvalidated') === true ||
    (name === 'InvalidSignatureException' && textOf(message).includes('Signature expired'))
  );
}

function meaningOfAnswer(error: ErrorFields): Classification | undefined {
  const { name, $metadata, $fault, $retryable, CancellationReasons: reasons } = error;
  if (Array.isArray(reasons)) return meaningOfCancellation(reasons);
  const named = propertyOf($retryable, 'throttling') === true ? THROTTLING : BY_NAME.get(name);
  if (named !== undefined) return named;
  const status = propertyOf($metadata, 'httpStatusCode');
  // An error in an event stream follows a 200.
  const byFault = $fault === 'server' ? OUTAGE : $fault === 'client' ? MISTAKE : undefined;
  const usual = typeof status === 'number' && status >= 300 ? meaningOfStatus(status) : byFault;
  const mayPass = $retryable !== undefined || isMendedBySigningAgain(error);
  return mayPass && usual?.kind === 'mistake' ? THROTTLING : usual;
}

/** AWS SDK v3, which also puts `$metadata` on the errors of sockets. */
export const aws: ErrorRecogniser = (error, classify) => {
  const { $metadata, $fault } = error;
  if (!isRecord($metadata) && $fault !== 'client' && $fault !== 'server') return undefined;
  const answer = meaningOfAnswer(error);
  if (answer === undefined) {
    const failure = network(error, classify) ?? classify(error.cause);
    const attempts = propertyOf($metadata, 'attempts');
    return afterEarlierRequests(failure, typeof attempts === 'number' && attempts > 1);
  }
  const headers = headersOf(error);
  return {
    ...answer,
    retryAfterMs: amountIn(headerOf(headers, 'x-amz-retry-after')) ?? fractionalWaitIn(headers),
  };
};
