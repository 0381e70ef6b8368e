import { hostOf } from '../../../application/calls/contract/integration';
import type { ResilienceOrchestrator } from '../../../application/calls/contract/orchestrator';
import type { DerivedContext, Watch } from '../../../application/calls/contract/strategy';
import { watchSignal } from '../../../application/calls/contract/watch-signal';
import type { Awaitable } from '../../../application/ports/awaitable';
import { ConfigurationError } from '../../../domain/errors';
import { callback, check } from '../../../domain/options/rules';
import { propertyOf } from '../../../domain/thrown';
import { isFromHoldfast } from '../../serving/refusals';
import { problemOf } from './problem';
import { answerTo, RequestState } from './request-state';
import { Route } from './route';
import { RouteCall } from './route-call';
import { routeShape, type RouteOptions } from './route-options';

/** The options of `protectWebHandler`. */
export interface WebHandlerOptions<R, Rest extends unknown[]> extends Omit<RouteOptions<R>, 'client'> {
  /** Who is asking. A `Request` has no address, so a partitioned policy needs this or `trustProxy`. */
  client?(request: R, ...rest: Rest): string | undefined;
}

/** What proxies log for a request whose client has left. */
const CLIENT_LEFT = 499;

const BODILESS = [204, 205, 304];

const NO_CLIENT = 'A Request has no address, so a partitioned policy needs the option client or trustProxy';

class ProtectedWebRequest extends RouteCall {
  constructor(
    route: Route,
    private readonly request: Request,
    private readonly handle: () => Promise<Response>,
    private readonly ownClient: (() => string | undefined) | undefined,
    private readonly outcome: { resolve(response: Response): void; reject(error: unknown): void },
  ) {
    super(route, RequestState.on(request), request);
  }

  left(): void {
    this.leave();
    if (this.context === undefined) this.outcome.resolve(new Response(null, { status: CLIENT_LEFT }));
  }

  protected header(name: string): string | undefined {
    return this.request.headers.get(name) ?? undefined;
  }

  protected address(): undefined {
    return undefined;
  }

  protected override client(): string | undefined {
    return this.ownClient === undefined ? super.client() : this.ownClient();
  }

  protected departure(): AbortSignal {
    return this.request.signal;
  }

  protected bypass(): void {
    this.handle().then(
      (response) => this.outcome.resolve(response),
      (error: unknown) => this.failed(error),
    );
  }

  protected async work(context: DerivedContext): Promise<void> {
    const { handler } = this.state;
    handler.begin();
    const handled = this.hasDeadline
      ? this.served.withDeadlineOf(context, undefined, this.handle)
      : this.handle();
    handler.follow(handled, true);
    const status = await handled.then(
      (response) => this.respond(response, context),
      (error: unknown) => this.thrown(error, context),
    );
    const failure = status === undefined || this.hasLeft ? undefined : this.conclude(status);
    if (failure !== undefined) return Promise.reject(failure);
  }

  protected failed(error: unknown): void {
    const answer = answerTo(error, this.state);
    if (answer !== undefined && this.context?.cancellation === undefined) this.conclude(answer.status);
    if (answer !== undefined)
      this.send(new Response(BODILESS.includes(answer.status) ? null : answer.bytes, answer), error);
    else if (this.hasLeft && isFromHoldfast(error)) this.send(new Response(null, { status: CLIENT_LEFT }));
    else this.outcome.reject(error);
  }

  private respond(response: Response | undefined, { cancellation }: DerivedContext): number | undefined {
    // Next.js's middleware returns nothing to go on, and so does Bun's handler after an upgrade.
    if (response === undefined) return (this.outcome.resolve(response as never), 200);
    if (cancellation === undefined || this.hasLeft) return (this.send(response), response.status);
    // Nobody will read it, and it may hold a connection.
    response.body?.cancel().catch(() => undefined);
    return undefined;
  }

  /** A framework turns some errors into a reply, such as a redirect, so only one without a status counts as a failure. */
  private thrown(error: unknown, { cancellation }: DerivedContext): number | undefined {
    if (cancellation !== undefined && !this.hasLeft) return this.logLate(error);
    this.failed(error);
    return problemOf(error)?.status ?? statusMeantBy(error) ?? 500;
  }

  private send(response: Response, refusal?: unknown): void {
    const headers = this.limitHeaders(this.context === undefined ? refusal : undefined);
    if (headers === undefined || response.status < 200) return this.outcome.resolve(response);
    const mark = (own: Response): Response => {
      own.headers.set('ratelimit-policy', headers.policy);
      own.headers.set('ratelimit', headers.left);
      return own;
    };
    try {
      this.outcome.resolve(mark(response));
    } catch {
      // The headers of a redirect and of a fetched response cannot be changed.
      this.outcome.resolve(mark(new Response(response.body, response)));
    }
  }
}

/** A thrown `Response` or HTTP error has a status. Next.js puts that of `redirect()` and `notFound()` in a digest. */
function statusMeantBy(error: unknown): number | undefined {
  const status = propertyOf(error, 'status');
  if (typeof status === 'number') return status;
  const [, digested] = /^NEXT_.*;(\d{3});?$/.exec(String(propertyOf(error, 'digest'))) ?? [];
  return digested === undefined ? undefined : Number(digested);
}

/** Puts a handler from `Request` to `Response` under a policy, which ends when the handler has returned its response. */
export function protectWebHandler<R extends Request, Rest extends unknown[]>(
  orchestrator: ResilienceOrchestrator,
  options: WebHandlerOptions<NoInfer<R>, NoInfer<Rest>>,
  handler: (request: R, ...rest: Rest) => Awaitable<Response>,
): (request: R, ...rest: Rest) => Promise<Response> {
  const settings = routeShape.make(options);
  const route = new Route(hostOf(orchestrator, `protectWebHandler's first argument`), settings);
  check(`protectWebHandler's third argument`, callback(), handler);
  const knowsClients = settings.client !== undefined || settings.trustProxy > 0;
  const refuse = (): never => {
    throw new ConfigurationError(NO_CLIENT, { policyName: route.served.name });
  };
  if (route.served.isPartitioned && !knowsClients) refuse();

  return async (request, ...rest) => {
    const client = knowsClients ? options.client && (() => options.client?.(request, ...rest)) : refuse;
    let watch: Watch | undefined;
    return new Promise<Response>((resolve, reject) => {
      const handle = async (): Promise<Response> => handler(request, ...rest);
      const call = new ProtectedWebRequest(route, request, handle, client, { resolve, reject });
      if (request.signal.aborted) return call.left();
      watch = watchSignal(request.signal, () => call.left());
      call.begin();
    }).finally(() => watch?.stop());
  };
}
