import type { IncomingMessage } from 'node:http';
import type { RateLimitCheck } from '../../../application/calls/contract/call-setup';
import type { DerivedContext } from '../../../application/calls/contract/strategy';
import { ConfigurationError } from '../../../domain/errors';
import type { ExecutionContext } from '../../../domain/execution-context';

export const CONTEXT = Symbol('holdfast.context');
export const LIMITS = Symbol('holdfast.limits');

/** These are kept on the request, since it may pass through several policies. */
export type Marked = IncomingMessage & { [CONTEXT]?: DerivedContext; [LIMITS]?: RateLimitCheck[] };

/** The signal and the deadline of a protected request, be it Node's, Express's or Fastify's. */
export function requestContext(
  request: IncomingMessage | { readonly raw: IncomingMessage },
): ExecutionContext {
  const context = (request as Marked)[CONTEXT] ?? (request as { raw?: Marked }).raw?.[CONTEXT];
  if (context !== undefined) return context;
  throw new ConfigurationError('This request has no context, since its route is not under a policy');
}
