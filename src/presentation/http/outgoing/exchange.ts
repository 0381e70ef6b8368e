import { finished } from 'node:stream';
import type { CallTraits } from '../../../application/execution/call-traits';
import { watchSignal } from '../../../application/execution/caller-signal';
import type { Clock } from '../../../application/ports/clock';
import type { StrategyContext } from '../../../application/strategy';
import { RetryExhaustedError } from '../../../domain/errors';
import { isMisuseOfFetch, isTransientStatus } from './classifiers';
import { HttpStatusError } from './http-status-error';
import type { OriginPauses } from './origin-pauses';
import type { OutgoingRequest } from './outgoing-request';
import { isShared, mayKeep, responseFrom, share, type SharedResponse } from './shared-response';

/** What the exchanges of one `resilientFetch` have in common. */
export interface Channel {
  readonly clock: Clock;
  readonly fetch: typeof fetch | undefined;
  readonly deadlineHeader: string | undefined;
  readonly pauses: OriginPauses | undefined;
}

const replies = new WeakMap<object, Response | SharedResponse>();
/** Responses that an attempt received, as opposed to those that a fallback made. */
const received = new WeakSet<object>();

/** The reply behind what a call threw, if that was a transient status. */
export function replyBehind(error: unknown): Response | SharedResponse | undefined {
  return replies.get((error instanceof RetryExhaustedError ? error.cause : error) as object);
}

/** The attempts of one request, and the responses that they hold open. */
export class Exchange implements CallTraits {
  readonly toHosts = true;
  private readonly held = new Map<Response, AbortController>();
  private isOver = false;

  constructor(
    private readonly channel: Channel,
    private readonly request: OutgoingRequest,
    readonly isPrivate: boolean,
  ) {}

  holdBack(context: StrategyContext): Promise<void> | undefined {
    return this.channel.pauses?.waitFor(this.request.url.origin, context);
  }

  mayKeep(value: unknown): boolean {
    return mayKeep(value);
  }

  async attempt(context: StrategyContext): Promise<Response | SharedResponse> {
    // Only now, since until another attempt starts the latest failure may yet be what the caller gets.
    // And a turn later, in case one of them is a hedge's winner on its way out.
    if (this.held.size > 0) setImmediate((earlier) => this.release(earlier), [...this.held.keys()]);
    const controller = new AbortController();
    const watch = context.watch(({ reason, sparesWork }) => sparesWork || controller.abort(reason));
    let reply: Response | SharedResponse;
    let failure: HttpStatusError | undefined;
    try {
      const response = await this.send(controller.signal, context);
      if (isTransientStatus(response.status)) failure = new HttpStatusError(response);
      if (failure?.code === 429) this.channel.pauses?.pause(this.request.url.origin, failure.retryAfterMs);
      reply = this.isPrivate ? response : await share(response, this.channel.clock);
    } catch (error) {
      if (isMisuseOfFetch(error) && !controller.signal.aborted)
        Reflect.defineProperty(error, 'retryable', { value: false });
      throw error;
    } finally {
      watch.stop();
    }
    if (!isShared(reply)) this.hold(reply, controller);
    if (failure === undefined) return reply;
    replies.set(failure, reply);
    throw failure;
  }

  /** Gives the caller its response and releases all others. Undefined if it is another caller's, and cannot be shared. */
  deliver(reply: Response | SharedResponse): Response | undefined {
    if (isShared(reply)) return (this.end(), responseFrom(reply, reply.bytes));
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

  private send(signal: AbortSignal, { deadline }: StrategyContext): Promise<Response> {
    const { deadlineHeader, fetch: fetcher = fetch } = this.channel;
    const remaining =
      deadlineHeader && deadline && ([deadlineHeader, String(Math.ceil(deadline.remaining()))] as const);
    return fetcher(...this.request.argumentsFor(signal, remaining || undefined));
  }

  private hold(response: Response, controller: AbortController): void {
    if (!this.isPrivate) received.add(response);
    this.held.set(response, controller);
    if (this.isOver) this.release();
  }

  private release(responses: Iterable<Response> = this.held.keys()): void {
    for (const response of responses)
      if (this.held.delete(response)) response.body?.cancel().catch(() => undefined);
  }
}
