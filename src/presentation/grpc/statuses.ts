import { Metadata, status, type StatusObject } from '@grpc/grpc-js';
import { CancelledError, ResilienceError } from '../../domain/errors';
import { isRecord } from '../../domain/options/rules';
import { verdictOn } from '../serving/refusals';

/** The trailer by which a server says when to try again. Anything but a count of milliseconds means never. */
export const PUSHBACK = 'grpc-retry-pushback-ms';

/** These speak of the server's health. Any other status is its answer to this one request. */
const FAULTS = new Set<unknown>([
  status.UNKNOWN,
  status.DEADLINE_EXCEEDED,
  status.RESOURCE_EXHAUSTED,
  status.INTERNAL,
  status.UNAVAILABLE,
  status.DATA_LOSS,
]);

const STATUSES = Object.values(status).filter((value) => typeof value === 'number');

const CODES = {
  limited: status.RESOURCE_EXHAUSTED,
  unavailable: status.UNAVAILABLE,
  late: status.DEADLINE_EXCEEDED,
};

export function codeOf(error: unknown): status | undefined {
  const code = isRecord(error) ? error.code : undefined;
  return STATUSES.find((known) => known === code);
}

/** Marks a status such as `NOT_FOUND` as a business error, which no policy acts on. */
export function markIfAnswer(error: unknown): void {
  const code = codeOf(error);
  if (code !== undefined && !FAULTS.has(code))
    Reflect.defineProperty(error as object, 'retryable', { value: false });
}

/** The status for one of Holdfast's errors. Any other is left to grpc-js. */
export function statusFor(error: unknown): Partial<StatusObject> {
  if (!(error instanceof ResilienceError)) return isRecord(error) ? error : { code: status.UNKNOWN };
  const verdict = verdictOn(error);
  if (verdict === undefined) {
    const isCancelled = error instanceof CancelledError;
    return {
      code: isCancelled ? status.CANCELLED : status.INTERNAL,
      details: isCancelled ? 'Cancelled' : 'Internal error',
    };
  }
  const metadata = new Metadata();
  if (error.retryAfterMs !== undefined) metadata.set(PUSHBACK, String(Math.ceil(error.retryAfterMs)));
  return { code: CODES[verdict.kind], details: verdict.detail, metadata };
}
