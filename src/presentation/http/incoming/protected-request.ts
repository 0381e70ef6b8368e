import type { IncomingMessage, ServerResponse } from 'node:http';
import type { RunningCall } from '../../../application/calls/contract/integration';
import type { DerivedContext } from '../../../application/calls/contract/strategy';
import { isPending } from '../../../application/ports/awaitable';
import { ConfigurationError } from '../../../domain/errors';
import { clientAt } from '../../serving/client-address';
import type { ServedPolicy } from '../../serving/served-policy';
import { askedDeadline } from '../deadline-header';
import { INTERNAL_ERROR, problemOf, type Problem } from './problem';
import { rateLimitHeaders } from './rate-limit-headers';
import { CONTEXT, LIMITS, type Marked } from './request-context';
import type { RouteSettings } from './route-options';

/** A policy around some of a server's requests. */
export interface Route {
  readonly served: ServedPolicy;
  readonly settings: RouteSettings;
}

/** What a breaker or an adaptive limit sees when the handler has answered with a status of 500 or more. */
class ServerError extends Error {
  override readonly name = 'ServerError';

  constructor(readonly code: number) {
    super(`The handler answered with status ${code}`);
  }
}

/** One request on its way through a policy. The work of its call is to wait until the response has ended. */
export abstract class ProtectedRequest {
  private call: RunningCall<unknown> | undefined = undefined;
  private finish: (() => void) | undefined = undefined;
  private serverError: ServerError | null = null;
  private hasLeft = false;

  constructor(
    private readonly route: Route,
    private readonly request: Marked,
    protected readonly response: ServerResponse,
    /** The request as the host shows it to its users. */
    private readonly shown: object,
  ) {}

  /** Hands the request on to the handler. */
  protected abstract proceed(): unknown;
  protected abstract setHeader(name: string, value: string): void;
  /** Sends a problem. With `isLate`, the handler is running and may still try to reply. */
  protected abstract answer(problem: Problem, isLate: boolean): void;

  begin(): void {
    const { request, response } = this;
    if (response.destroyed || request.socket.destroyed) return;
    const closed = (): void => this.closed();
    response.on('close', closed);
    // A pipelined response that has not had its turn hears nothing when the client leaves.
    if (response.socket === null) watchConnection(request, response, closed);
    try {
      const outer = request[CONTEXT];
      const call = (this.call = this.start());
      outer?.watch((cancellation) => call.stop(cancellation));
      call.result.catch((error: unknown) => this.failed(error));
    } catch (error) {
      this.failed(error);
    }
  }

  private start(): RunningCall<unknown> {
    const { request, shown } = this;
    const { served, settings } = this.route;
    const { maxDeadline, deadlineHeader } = settings;
    const deadline = maxDeadline && Math.min(askedDeadline(request, deadlineHeader), maxDeadline);
    return served.start(
      (context) => this.handle(context as DerivedContext),
      { priority: settings.priority?.(shown), deadline },
      () => this.client(),
      settings.rateLimitHeaders
        ? (event) => event.type === 'rateLimitCheck' && (request[LIMITS] ??= []).push(event)
        : undefined,
    );
  }

  private client(): string | undefined {
    const { request, shown } = this;
    const { settings } = this.route;
    if (settings.client !== undefined) return settings.client(shown);
    const forwarded = settings.trustProxy > 0 ? request.headers['x-forwarded-for'] : undefined;
    if (forwarded === undefined)
      return clientAt((shown as { ip?: string }).ip ?? request.socket.remoteAddress);
    // Counted from the right: whatever stands further left, the client may have written itself.
    return clientAt(String(forwarded).split(',').slice(-settings.trustProxy)[0]?.trim());
  }

  private handle(context: DerivedContext): Promise<void> {
    const { response, route } = this;
    if (this.finish !== undefined)
      throw new ConfigurationError(`The policy of "${context.name}" ran the handler twice`);
    this.request[CONTEXT] = context;
    this.reportRateLimit(undefined);
    return new Promise((resolve, reject) => {
      this.finish = () =>
        response.statusCode < 500
          ? resolve()
          : reject((this.serverError = new ServerError(response.statusCode)));
      const outcome =
        route.settings.maxDeadline === undefined
          ? this.proceed()
          : route.served.withDeadlineOf(context, this.request, () => this.proceed());
      // The slot stays taken until the answer to this error has been sent.
      if (isPending(outcome)) outcome.then(undefined, (error: unknown) => this.failed(error));
    });
  }

  private closed(): void {
    if (!this.response.writableEnded || this.finish === undefined) {
      this.hasLeft = true;
      this.call?.cancel();
    }
    this.finish?.();
  }

  private failed(error: unknown): void {
    const { response, route } = this;
    if (this.hasLeft || (this.serverError !== null && error === this.serverError)) return;
    const problem = problemOf(error);
    if (problem === undefined) route.served.logFailure(error);
    if (response.writableEnded) return;
    // Half a response must not pass for a whole one.
    if (response.headersSent) return void response.destroy();
    if (this.finish === undefined) this.reportRateLimit(error);
    this.answer(problem ?? INTERNAL_ERROR, this.finish !== undefined);
  }

  private reportRateLimit(error: unknown): void {
    const gates = this.request[LIMITS];
    if (gates === undefined || this.response.headersSent) return;
    const { policy, left } = rateLimitHeaders(gates, error);
    this.setHeader('ratelimit-policy', policy);
    this.setHeader('ratelimit', left);
  }
}

const pipelined = new WeakMap<object, Set<() => void>>();

/** With one listener on the socket, however many requests wait on it. */
function watchConnection({ socket }: IncomingMessage, response: ServerResponse, closed: () => void): void {
  const waiting = pipelined.get(socket) ?? new Set();
  if (!pipelined.has(socket)) socket.once('close', () => waiting.forEach((each) => each()));
  pipelined.set(socket, waiting.add(closed));
  response.once('close', () => waiting.delete(closed));
}
