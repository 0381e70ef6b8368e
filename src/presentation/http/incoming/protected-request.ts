import type { IncomingMessage, ServerResponse } from 'node:http';
import type { DerivedContext } from '../../../application/calls/contract/strategy';
import { isPending } from '../../../application/ports/awaitable';
import { CancelledError } from '../../../domain/errors';
import { standardAnswer, type Answer } from './answer';
import { mute, muted } from './muted-response';
import { INTERNAL_ERROR } from './problem';
import { answerTo, RequestState } from './request-state';
import {
  departureListeners,
  endUpload,
  isClosedByServer,
  socketOf,
  whenOver,
  whenReplying,
  whenUpgraded,
} from './response-events';
import type { Route } from './route';
import { RouteCall } from './route-call';

/** How long a compressor gets to send the rest of a response that its handler may have ended. */
const COMPRESSING_MS = 250;

/** A request to a host that stands on Node's server. The work of its call is to wait until the response has ended. */
export abstract class ProtectedRequest extends RouteCall {
  private finish: ((failure: unknown) => void) | undefined = undefined;
  private isOver = false;

  constructor(
    route: Route,
    protected readonly request: IncomingMessage,
    protected readonly response: ServerResponse,
    shown: object,
  ) {
    super(route, RequestState.on(request), shown);
  }

  /** Hands the request on to the handler. */
  protected abstract proceed(): unknown;
  protected abstract setHeader(name: string, value: string): void;
  /** With `isLate`, the handler is running and may still try to reply. */
  protected abstract answer(answer: Answer, isLate: boolean): void;

  override begin(): void {
    const { request, response } = this;
    if (response.destroyed || socketOf(request)?.destroyed) return this.ended();
    whenOver(request, response, (isSent) => this.over(isSent));
    super.begin();
  }

  /** The handler is not waited for any more. */
  protected ended(): void {
    // Only a host that awaits its middleware needs to know.
  }

  /** Looks out for the end of a handler whose reply nobody will get. */
  protected abandon(hadReplied: boolean): void {
    const { response, state } = this;
    const { handler } = state;
    handler.abandon();
    if (
      hadReplied ||
      state.isContextRead ||
      departureListeners(this.request, response) > state.listenersBefore
    )
      handler.seemsOver();
    whenReplying(response, ['write', 'end'], () => handler.seemsOver());
    response.once('pipe', () => handler.seemsOver());
  }

  protected header(name: string): string | undefined {
    return this.request.headers[name]?.toString();
  }

  protected address(): string | undefined {
    return (this.shown as { ip?: string }).ip ?? socketOf(this.request)?.remoteAddress;
  }

  protected departure(): AbortSignal {
    const controller = new AbortController();
    const check = (): unknown =>
      this.hasLeft &&
      !this.response.writableEnded &&
      controller.abort(new CancelledError({ policyName: this.served.name }));
    check();
    this.response.once('close', check);
    return controller.signal;
  }

  protected override isWaitingForClient(): boolean {
    const { request, response } = this;
    if (response.writableEnded || response.writableNeedDrain) return true;
    return !request.complete && request.readableFlowing === true && request.readableLength === 0;
  }

  protected bypass(): void {
    this.follow(this.proceed());
  }

  protected work(context: DerivedContext): Promise<void> {
    const { request, response } = this;
    this.reportRateLimit(undefined);
    this.state.listenersBefore = departureListeners(request, response);
    this.state.handler.begin();
    whenUpgraded(request, response, () => this.upgraded());
    return new Promise((resolve, reject) => {
      // V8 puts a function that is assigned straight to a property in the old generation, and the whole request would follow it.
      const finish = (failure: unknown): void => (failure === undefined ? resolve() : reject(failure));
      this.finish = finish;
      if (!this.hasDeadline) return this.follow(this.proceed());
      const body = typeof request.emit === 'function' ? request : undefined;
      this.follow(this.served.withDeadlineOf(context, body, () => this.proceed()));
    });
  }

  protected failed(error: unknown): void {
    const { response, state } = this;
    if (this.hasLeft) return;
    const answer = answerTo(error, state);
    if (answer === undefined) this.served.logFailure(error);
    if (this.isOver || response.writableEnded || muted.has(response)) return;
    const hadReplied = response.headersSent;
    if (this.context === undefined) this.reportRateLimit(error);
    else if (!hadReplied) endUpload(this.request, response, error);
    if (hadReplied) this.cut();
    else this.answer(answer ?? standardAnswer(INTERNAL_ERROR), this.context !== undefined);
    if (this.context !== undefined && state.handler.isRunning) this.abandon(hadReplied);
    this.ended();
  }

  private follow(outcome: unknown): void {
    if (!isPending(outcome)) return;
    const { handler } = this.state;
    // The slot stays taken until the answer to an error has been sent.
    outcome.then(handler.track(false), (error: unknown) => (handler.stop(), this.failed(error)));
  }

  /** Half a response must not pass for a whole one. */
  private cut(): void {
    const { response } = this;
    // Without an error, HTTP/2 would reset the stream with a code that means "all is well".
    const destroy = (): unknown =>
      response.destroy(this.request.httpVersionMajor === 1 ? undefined : new Error('Cut'));
    if (!response.hasHeader('content-encoding')) return void destroy();
    // Behind a compressor, a response that is complete ends some time after its `end()`.
    mute(response);
    this.served.integration.clock.setTimer(COMPRESSING_MS, () => response.writableEnded || destroy(), {
      background: true,
    });
  }

  private over(isSent: boolean): void {
    if (this.isOver) return;
    this.isOver = true;
    const { response } = this;
    const { handler } = this.state;
    if (isSent) {
      // The host may have a timeout of its own, which answers for a handler that runs on.
      if (handler.isRunning && response.statusCode >= 500) this.abandon(true);
      else if (handler.isRunning) handler.stop();
      const failure = this.conclude(response.statusCode);
      if (this.finish !== undefined) return this.finish(failure);
    } else if (handler.isRunning) {
      this.abandon(response.headersSent || isClosedByServer(this.request, response));
    }
    this.leave();
    this.finish?.(undefined);
    this.ended();
  }

  private upgraded(): void {
    if (this.isOver) return;
    this.isOver = true;
    this.state.handler.stop();
    this.finish?.(this.conclude(101));
  }

  private reportRateLimit(error: unknown): void {
    const headers = this.response.headersSent ? undefined : this.limitHeaders(error);
    if (headers === undefined) return;
    this.setHeader('ratelimit-policy', headers.policy);
    this.setHeader('ratelimit', headers.left);
  }
}
