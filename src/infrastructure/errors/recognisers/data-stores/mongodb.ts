import { UNKNOWN, type Classification } from '../../../../domain/classification';
import { propertyOf } from '../../../../domain/thrown';
import {
  CONNECTION_LOST,
  meanings,
  MISTAKE,
  NEVER_CONNECTED,
  OUTAGE,
  ROLLED_BACK,
  textOf,
  THROTTLING,
  type ErrorFields,
  type ErrorRecogniser,
} from '../../recogniser';

const BY_NAME = meanings(
  // None proves that nothing was sent. After a write that got no answer the driver tries again,
  // and throws the second failure, which may be a refused connection or no server to select.
  [
    CONNECTION_LOST,
    [
      'MongoNetworkError',
      'MongoNetworkTimeoutError',
      'MongoServerSelectionError',
      'MongoPoolClearedError',
      'PoolClearedOnNetworkError',
      'MongoPoolClosedError',
      'MongoServerClosedError',
      'MongoClientClosedError',
      'MongoTopologyClosedError',
      'MongoNotConnectedError',
    ],
  ],
  [OUTAGE, ['MongoWaitQueueTimeoutError', 'MongoOperationTimeoutError']],
  [
    MISTAKE,
    [
      'MongoInvalidArgumentError',
      'MongoParseError',
      'MongoMissingCredentialsError',
      'MongoCompatibilityError',
      'MongoExpiredSessionError',
      'MongoTransactionError',
    ],
  ],
);

const COSMOS_TOO_MANY_REQUESTS = 16500;

/** Any other code is the server's answer to this one command. */
const BY_CODE = meanings(
  // Those that the driver tries again: a host out of reach, a shutdown, an election.
  [OUTAGE, [6, 7, 89, 91, 134, 189, 262, 9001, 10058, 10107, 11600, 11602, 13435, 13436]],
  // An internal error, a time limit, a write concern not met, no member to read from, a full disk.
  [OUTAGE, [1, 50, 64, 133, 202, 11601, 14031]],
  // A lock that was not granted, a write conflict, a chunk that is moving.
  [THROTTLING, [24, 46, 112, 63, 150, 13388, COSMOS_TOO_MANY_REQUESTS]],
  // A cursor that is gone.
  [UNKNOWN, [43]],
);

/** More than the driver has names for. */
const MAX_LABELS = 16;

function meaningOfReply({ code, message }: ErrorFields, labels: readonly unknown[]): Classification {
  if (labels.includes('SystemOverloadedError')) return THROTTLING;
  if (code === COSMOS_TOO_MANY_REQUESTS) {
    const [, asked] = /RetryAfterMs=(\d{1,9})/.exec(textOf(message)) ?? [];
    if (asked !== undefined) return { ...THROTTLING, retryAfterMs: Number(asked) };
  }
  if (labels.includes('RetryableWriteError')) return OUTAGE;
  return BY_CODE.get(code) ?? (typeof code === 'number' ? MISTAKE : UNKNOWN);
}

function inTransaction(meaning: Classification, labels: readonly unknown[]): Classification {
  const isOutage = meaning.kind === 'outage';
  if (labels.includes('UnknownTransactionCommitResult')) return isOutage ? meaning : OUTAGE;
  if (!labels.includes('TransientTransactionError')) return meaning;
  return { ...meaning, ...(isOutage ? { didNotApply: true } : ROLLED_BACK) };
}

/** The MongoDB driver. Each of its errors has `errorLabels`. */
export const mongodb: ErrorRecogniser = (error, classify) => {
  const { name, errorLabels } = error;
  if (!Array.isArray(errorLabels) || !/^(Mongo|PoolCleared)/.test(textOf(name))) return undefined;
  // `insertMany` and `bulkWrite` keep here whatever stopped them.
  const { errorResponse } = error;
  if (textOf(propertyOf(errorResponse, 'name')).startsWith('Mongo')) return classify(errorResponse);
  const labels: readonly unknown[] = errorLabels.slice(0, MAX_LABELS);
  const meaning = inTransaction(BY_NAME.get(name) ?? meaningOfReply(error, labels), labels);
  return meaning === UNKNOWN ? undefined : meaning;
};

/** Mongoose's names are common ones, so each comes with a field that only its error has. */
const MONGOOSE_MISTAKES: ReadonlyMap<unknown, string> = new Map([
  ['ValidationError', '_message'],
  ['CastError', 'stringValue'],
  ['StrictModeError', 'isImmutableError'],
  ['DocumentNotFoundError', 'numAffected'],
  ['VersionError', 'modifiedPaths'],
]);

export const mongoose: ErrorRecogniser = (error) => {
  const { name, message } = error;
  if (name === 'MongooseServerSelectionError') return CONNECTION_LOST;
  if (name === 'MongooseError' && textOf(message).includes('buffering timed out')) return NEVER_CONNECTED;
  const field = MONGOOSE_MISTAKES.get(name);
  return field !== undefined && field in error ? MISTAKE : undefined;
};
