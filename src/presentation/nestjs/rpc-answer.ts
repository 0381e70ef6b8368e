import type { Metadata } from '@grpc/grpc-js';
import type { ArgumentsHost } from '@nestjs/common';
import { throwError, type Observable } from 'rxjs';
import { propertyOf } from '../../domain/thrown';
import { PUSHBACK } from '../../infrastructure/errors/recognisers/grpc';
import { explanationOf } from '../serving/refusals';

/** By number, since only an application with that transport has the package. */
const GRPC_CODES = { limited: 8, unavailable: 14, late: 4 };

function isGrpcCall(argument: unknown): argument is { readonly metadata: Metadata } {
  return typeof propertyOf(argument, 'sendMetadata') === 'function';
}

function replyTo(error: unknown, host: ArgumentsHost): object {
  const explanation = explanationOf(error);
  if (explanation === undefined) return { status: 'error', message: 'Internal server error' };
  const { kind, detail: message, code, retryAfterMs } = explanation;
  const call = host.getArgs<unknown[]>().find(isGrpcCall);
  if (call === undefined) return { status: 'error', message, code, retryAfterMs };
  const metadata = new (call.metadata.constructor as typeof Metadata)();
  if (retryAfterMs !== undefined) metadata.set(PUSHBACK, String(Math.ceil(retryAfterMs)));
  return { code: GRPC_CODES[kind], message, metadata };
}

/** What a microservice's filter returns. One that throws leaves the caller waiting. */
export function rpcAnswerTo(error: unknown, host: ArgumentsHost): Observable<never> {
  const reply = replyTo(error, host);
  return throwError(() => reply);
}
