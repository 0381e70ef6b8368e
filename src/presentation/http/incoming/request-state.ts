import type { IncomingMessage } from 'node:http';
import type { Http2ServerRequest } from 'node:http2';
import type { RateLimitCheck } from '../../../application/calls/contract/call-setup';
import type { DerivedContext } from '../../../application/calls/contract/strategy';
import { ConfigurationError } from '../../../domain/errors';
import type { ExecutionContext } from '../../../domain/execution-context';
import { RunningHandler } from '../../serving/running-handler';
import { standardAnswer, type Answer } from './answer';
import { problemOf, type Problem } from './problem';

const STATE = Symbol('holdfast.request');

interface Marked {
  [STATE]?: RequestState;
  readonly raw?: Marked;
  readonly req?: Marked;
}

/** What is kept on a request, since it may pass through several policies. */
export class RequestState {
  readonly handler = new RunningHandler();
  /** That of the innermost policy. */
  context: DerivedContext | undefined = undefined;
  /** Stands for the context while every policy has skipped the request. */
  unprotected: ExecutionContext | undefined = undefined;
  limits: RateLimitCheck[] | undefined = undefined;
  /** The innermost route, which words the refusals. */
  route: { answerFor(problem: Problem): Answer } | undefined = undefined;
  /** Whether the handler has asked for its signal, and so will hear that it has been given up on. */
  isContextRead = false;
  /** How many listened for the client's departure before the latest handler was called. */
  listenersBefore = 0;
  /** When the earliest of its routes' deadlines passes. */
  endsAt = Infinity;
  /** Whether a policy has answered in place of the handler. */
  isCutOff = false;
  /** Whether the request has got past the hooks, on a host that tells. */
  isHandlerCalled = false;

  static on(request: object): RequestState {
    return ((request as Marked)[STATE] ??= new RequestState());
  }
}

/** Fastify keeps Node's request in `raw`, Koa in `req`, and Hono keeps its own in `req.raw`. */
export function stateOf(request: unknown): RequestState | undefined {
  const marked = request as Marked | null | undefined;
  return marked?.[STATE] ?? marked?.raw?.[STATE] ?? marked?.req?.[STATE] ?? marked?.req?.raw?.[STATE];
}

/** The response to one of Holdfast's errors. Undefined for any other. */
export function answerTo(error: unknown, state: RequestState | undefined): Answer | undefined {
  const problem = problemOf(error);
  return problem && (state?.route?.answerFor(problem) ?? standardAnswer(problem));
}

/** The signal and the deadline of a protected request, be it Node's, Express's, Fastify's, Koa's context or a `Request`. */
export function requestContext(
  request:
    | IncomingMessage
    | Http2ServerRequest
    | { readonly raw: IncomingMessage }
    | { readonly req: object }
    | Request,
): ExecutionContext {
  const state = stateOf(request);
  const context = state?.context ?? state?.unprotected;
  if (state === undefined || context === undefined)
    throw new ConfigurationError('This request has no context, since its route is not under a policy');
  state.isContextRead = true;
  return context;
}
