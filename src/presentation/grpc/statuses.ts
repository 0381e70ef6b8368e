import { Metadata, status, type StatusObject } from '@grpc/grpc-js';
import type { ErrorMeanings } from '../../application/calls/contract/error-meanings';
import { CancelledError } from '../../domain/errors';
import { isRecord } from '../../domain/options/rules';
import { PUSHBACK } from '../../infrastructure/errors/recognisers/grpc';
import { explanationOf } from '../serving/refusals';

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
export function markIfAnswer(error: unknown, meanings: ErrorMeanings): void {
  if (!isMeantAsStatus(error)) return;
  // A handler may throw a code alone. ABORTED asks for a whole transaction again, which no one call can give.
  const { kind } = meanings.of(error.details === undefined ? { code: error.code, details: '' } : error);
  if (kind === 'mistake' || error.code === status.ABORTED)
    Reflect.defineProperty(error, 'retryable', { value: false });
}

/** The errors that a resilient client was given. They are about another hop than the one that a handler serves. */
export const fromDownstream = new WeakSet<object>();

/** On an error with one of these, `code` is an exit status or a system's number. */
const FOREIGN_MARKS = [
  'cmd',
  'command',
  'killed',
  'signal',
  'exitCode',
  'stdout',
  'stderr',
  'errno',
  'syscall',
];

/** Other libraries' errors have numeric codes too. */
function isMeantAsStatus(error: unknown): error is Partial<StatusObject> {
  if (!isRecord(error) || (codeOf(error) ?? status.OK) === status.OK) return false;
  if (typeof error.details === 'string') return true;
  return (error.name ?? 'Error') === 'Error' && !FOREIGN_MARKS.some((mark) => mark in error);
}

/** What a client may be told of an error. Undefined for one that nobody meant to happen, whose message may hold anything. */
export function statusFor(error: unknown): Partial<StatusObject> | undefined {
  if (fromDownstream.has(error as object)) {
    const code = codeOf(error);
    return code === status.UNAVAILABLE || code === status.DEADLINE_EXCEEDED
      ? { code, details: 'Something that the service needs has failed.' }
      : undefined;
  }
  if (error instanceof CancelledError) return { code: status.CANCELLED, details: 'Cancelled' };
  const explanation = explanationOf(error);
  if (explanation === undefined) return isMeantAsStatus(error) ? error : undefined;
  const { retryAfterMs } = explanation;
  const metadata = new Metadata();
  if (retryAfterMs !== undefined) metadata.set(PUSHBACK, String(Math.ceil(retryAfterMs)));
  return { code: CODES[explanation.kind], details: explanation.detail, metadata };
}

export const INTERNAL_ERROR = { code: status.INTERNAL, details: 'Internal error' };
