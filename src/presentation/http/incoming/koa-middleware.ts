import type { IncomingMessage, ServerResponse } from 'node:http';
import { hostOf } from '../../../application/calls/contract/integration';
import type { ResilienceOrchestrator } from '../../../application/calls/contract/orchestrator';
import { isFromHoldfast } from '../../serving/refusals';
import { sendAnswer, STALE_HEADERS, type Answer } from './answer';
import { mute } from './muted-response';
import { ProtectedRequest } from './protected-request';
import { answerTo } from './request-state';
import { Route } from './route';
import { routeShape, type RouteOptions } from './route-options';

/** Koa's context, by its shape. */
export interface KoaContextLike {
  readonly req: IncomingMessage;
  readonly res: ServerResponse;
  readonly ip: string;
  readonly path: string;
  readonly method: string;
  get(header: string): string;
  status: number;
  body: unknown;
  respond?: boolean | undefined;
}

class ProtectedKoaRequest extends ProtectedRequest {
  private isAwaited = true;
  private hasProceeded = false;

  constructor(
    route: Route,
    private readonly koa: KoaContextLike,
    private readonly next: () => Promise<unknown>,
    private readonly outcome: { resolve(): void; reject(error: unknown): void },
  ) {
    super(route, koa.req, koa.res, koa);
  }

  protected proceed(): void {
    const { state, outcome } = this;
    const handled = this.next();
    this.hasProceeded = true;
    state.handler.follow(handled, true);
    handled.then(
      () => outcome.resolve(),
      (error: unknown) => this.rejected(error),
    );
  }

  protected setHeader(name: string, value: string): void {
    this.response.setHeader(name, value);
  }

  protected answer(answer: Answer, isLate: boolean): void {
    const { koa, response } = this;
    if (isLate) {
      // Past Koa, since the handler can still change the context's body.
      koa.respond = false;
      sendAnswer(response, answer);
      this.isAwaited = false;
      return mute(response);
    }
    for (const name of STALE_HEADERS) response.removeHeader(name);
    koa.status = answer.status;
    koa.body = answer.bytes;
    for (const [name, value] of Object.entries(answer.headers)) this.setHeader(name, value);
  }

  /** The middleware around goes on when the handler has returned, or has been answered for. */
  protected override ended(): void {
    if (!this.hasProceeded || !this.isAwaited) this.outcome.resolve();
  }

  private rejected(error: unknown): void {
    if (!this.isAwaited) return this.logLate(error);
    const answer = this.response.headersSent ? undefined : answerTo(error, this.state);
    if (answer !== undefined) this.answer(answer, false);
    else if (!this.hasLeft || !isFromHoldfast(error)) return this.outcome.reject(error);
    this.outcome.resolve();
  }
}

/** Middleware for Koa that puts what follows it under a policy, and answers Holdfast's errors with 429, 503 and 504. */
export function koaResilience<C extends KoaContextLike = KoaContextLike>(
  orchestrator: ResilienceOrchestrator,
  options: RouteOptions<C>,
): (context: C, next: () => Promise<unknown>) => Promise<void> {
  const route = new Route(hostOf(orchestrator, `koaResilience's first argument`), routeShape.make(options));
  return (context, next) =>
    new Promise((resolve, reject) =>
      new ProtectedKoaRequest(route, context, next, { resolve, reject }).begin(),
    );
}
