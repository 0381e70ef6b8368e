import { finished, Stream } from 'node:stream';
import type { OutcomeFacts } from '../../../application/calls/contract/call-setup';
import type { ErrorMeanings } from '../../../application/calls/contract/error-meanings';
import type { StrategyContext } from '../../../application/calls/contract/strategy';
import { watchSignal } from '../../../application/calls/contract/watch-signal';
import type { Clock } from '../../../application/ports/clock';
import { isTransient } from '../../../domain/classification';
import { RetryExhaustedError } from '../../../domain/errors';
import { propertyOf } from '../../../domain/thrown';
import { isTransientStatus } from '../../../infrastructure/errors/predicates';
import { waitInHeaders } from '../../../infrastructure/errors/retry-after';
import { HttpStatusError } from './http-status-error';
import type { OriginPauses } from './origin-pauses';
import type { OutgoingRequest } from './outgoing-request';
import { SendTracker } from './send-tracker';
import { isSharedResponse, mayKeep, responseFrom, share, type SharedResponse } from './shared-response';

/** What the exchanges of one `resilientFetch` have in common. */
export interface Channel {
  readonly clock: Clock;
  readonly meanings: ErrorMeanings;
  readonly fetch: typeof fetch | undefined;
  readonly deadlineHeader: string | undefined;
  readonly pauses: OriginPauses | undefined;
}

const replies = new WeakMap<object, Response | SharedResponse>();
/** Responses that an attempt received, as opposed to those that a fallback made. */
const received = new WeakSet<object>();

/** By an attempt's signal: the channels that its request has been through. */
const passed = new WeakMap<object, readonly Channel[]>();

/** Whether a request is a channel's own, which has come back to it through the global `fetch`. */
export function hasPassed(channel: Channel, init: RequestInit | undefined): boolean {
  return passed.get(init?.signal as object)?.includes(channel) === true;
}

/** The reply behind what a call threw, if that was a transient status. */
export function replyBehind(error: unknown): Response | SharedResponse | undefined {
  return replies.get((error instanceof RetryExhaustedError ? error.cause : error) as object);
}

/** The attempts of one request, and the responses that they hold open. */
export class Exchange {
  private readonly held = new Map<Response, AbortController>();
  private isOver = false;
  private latestHeaders: Headers | undefined = undefined;
  /** The error of the latest attempt, if that provably never left. */
  private unsent: unknown = undefined;

  constructor(
    private readonly channel: Channel,
    private readonly request: OutgoingRequest,
    private readonly isPrivate: boolean,
    /** Whether any of its policies goes by what errors mean. */
    private readonly classifies: boolean,
  ) {}

  readonly factsOf = (outcome: unknown): OutcomeFacts => ({
    keepable: mayKeep(outcome),
    neverSent: outcome !== undefined && outcome === this.unsent,
    retryAfterMs: this.latestHeaders && waitInHeaders(this.latestHeaders),
  });

  async attempt(context: StrategyContext): Promise<Response | SharedResponse> {
    // Only now, since until another attempt starts the latest failure may yet be what the caller gets.
    // And a turn later, in case one of them is a hedge's winner on its way out.
    if (this.held.size > 0) setImmediate((earlier) => this.release(earlier), [...this.held.keys()]);
    const controller = new AbortController();
    const watch = context.watch(({ reason, sparesWork }) => sparesWork || controller.abort(reason));
    const tracker =
      !context.call.idempotent && this.request.isResendable ? new SendTracker(this.request) : undefined;
    let reply: Response | SharedResponse;
    let failure: HttpStatusError | undefined;
    try {
      const response = await this.send(controller.signal, context);
      failure = this.failureIn(response);
      this.latestHeaders = response.headers;
      if (failure?.code === 429) this.channel.pauses?.pause(this.request.url.origin, failure.retryAfterMs);
      reply = this.isPrivate ? response : await share(response, this.channel.clock);
    } catch (error) {
      if (!controller.signal.aborted) this.examine(error, tracker);
      throw error;
    } finally {
      watch.stop();
      tracker?.stop();
    }
    if (!isSharedResponse(reply)) this.hold(reply, controller);
    if (failure === undefined) return reply;
    replies.set(failure, reply);
    throw failure;
  }

  /** Gives the caller its response and releases all others. Undefined if it is another caller's, and cannot be shared. */
  deliver(reply: Response | SharedResponse): Response | undefined {
    if (isSharedResponse(reply)) return (this.end(), responseFrom(reply, reply.bytes));
    const controller = this.held.get(reply);
    this.held.delete(reply);
    this.end();
    if (controller === undefined && this.isPrivate) return reply;
    // A fallback inside a coalesce answers several callers at once.
    if (controller === undefined) return received.has(reply) ? undefined : reply.clone();

    const { signal } = this.request;
    if (signal?.aborted) controller.abort(signal.reason);
    else if (signal !== undefined && reply.body !== null) {
      const watch = watchSignal(signal, () => controller.abort(signal.reason));
      finished(reply.body as unknown as NodeJS.ReadableStream, () => watch.stop());
    }
    return reply;
  }

  end(): void {
    this.isOver = true;
    this.release();
  }

  private failureIn(response: Response): HttpStatusError | undefined {
    if (isTransientStatus(response.status)) return new HttpStatusError(response);
    if (response.status < 400 || !this.classifies) return undefined;
    const failure = new HttpStatusError(response);
    return isTransient(this.channel.meanings.of(failure)) ? failure : undefined;
  }

  private examine(error: unknown, tracker: SendTracker | undefined): void {
    const { kind, didNotApply } = this.channel.meanings.of(error);
    const isUnexplained = kind === 'unknown' && propertyOf(propertyOf(error, 'cause'), 'code') === undefined;
    // A TypeError that is no failure of the network is a misuse, such as a bad header.
    const name = propertyOf(error, 'name');
    if (
      kind === 'mistake'
        ? name === 'TypeError' || name === 'FetchError'
        : name === 'TypeError' && isUnexplained
    )
      Reflect.defineProperty(error as object, 'retryable', { value: false });
    if (tracker === undefined || didNotApply !== true) return;
    const isFirstHop = tracker.wasSeenToFail || !this.request.followsRedirects;
    if (isFirstHop && !tracker.mayHaveLeft) this.unsent = error;
  }

  private send(signal: AbortSignal, { deadline }: StrategyContext): Promise<Response> {
    const { deadlineHeader, fetch: fetcher = fetch } = this.channel;
    const remaining =
      deadlineHeader && deadline && ([deadlineHeader, String(Math.ceil(deadline.remaining()))] as const);
    passed.set(signal, [...(passed.get(this.request.signal as object) ?? []), this.channel]);
    return fetcher(...this.request.argumentsFor(signal, remaining || undefined));
  }

  private hold(response: Response, controller: AbortController): void {
    if (!this.isPrivate) received.add(response);
    this.held.set(response, controller);
    if (this.isOver) this.release();
  }

  private release(responses: Iterable<Response> = this.held.keys()): void {
    for (const response of responses) {
      const controller = this.held.get(response);
      if (!this.held.delete(response)) continue;
      const { body } = response;
      if (!(body instanceof Stream)) body?.cancel().catch(() => undefined);
      // Only an abort closes the socket behind node-fetch's stream, which then emits the error.
      else {
        body.on('error', () => undefined);
        controller?.abort();
      }
    }
  }
}
