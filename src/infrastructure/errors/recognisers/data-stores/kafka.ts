import { UNKNOWN } from '../../../../domain/classification';
import { propertyOf } from '../../../../domain/thrown';
import {
  CONNECTION_LOST,
  meanings,
  MISTAKE,
  NEVER_CONNECTED,
  OUTAGE,
  textOf,
  THROTTLING,
  type ErrorRecogniser,
} from '../../recogniser';

const BY_NAME = meanings(
  // A refusal proves nothing: when a send breaks off, kafkajs reconnects and throws that failure instead.
  [CONNECTION_LOST, ['KafkaJSConnectionError', 'KafkaJSConnectionClosedError']],
  [OUTAGE, ['KafkaJSTimeout', 'KafkaJSLockTimeout', 'KafkaJSGroupCoordinatorNotFound']],
);

/** The broker's errors of which `retriable` does not say enough. */
const BY_TYPE = meanings(
  // A group that is rebalancing or loading, and transactions that are still open.
  [
    THROTTLING,
    ['REBALANCE_IN_PROGRESS', 'ILLEGAL_GENERATION', 'UNKNOWN_MEMBER_ID', 'GROUP_LOAD_IN_PROGRESS'],
  ],
  [THROTTLING, ['NOT_COORDINATOR_FOR_GROUP', 'CONCURRENT_TRANSACTIONS', 'UNSTABLE_OFFSET_COMMIT']],
  // A new topic is soon known, and a misspelt one must not open the breaker.
  [THROTTLING, ['UNKNOWN_TOPIC_OR_PARTITION']],
  [OUTAGE, ['UNKNOWN', 'BROKER_NOT_AVAILABLE']],
  [UNKNOWN, ['KAFKAJS_UNKNOWN_ERROR_CODE']],
);

/** kafkajs. Its wrappers say `retriable: false` even of an outage, so what they hold decides. */
export const kafka: ErrorRecogniser = (error, classify) => {
  if (!textOf(error.name).startsWith('KafkaJS')) return undefined;
  const { name, type, retriable, message, cause, errors } = error;
  const wrapped = cause ?? propertyOf(errors, '0');
  if (wrapped !== undefined) return classify(wrapped);
  if (message === 'The producer is disconnected') return NEVER_CONNECTED;
  if (typeof retriable !== 'boolean') return undefined;
  return BY_NAME.get(name) ?? BY_TYPE.get(type) ?? (retriable ? OUTAGE : MISTAKE);
};
