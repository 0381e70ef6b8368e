import type { RunningCall } from '../../../application/calls/contract/integration';
import type { DerivedContext } from '../../../application/calls/contract/strategy';
import { isPending } from '../../../application/ports/awaitable';
import { ConfigurationError, DeadlineExceededError } from '../../../domain/errors';
import { clientAt } from '../../serving/client-address';
import { isFromHoldfast } from '../../serving/refusals';
import type { ServedPolicy } from '../../serving/served-policy';
import { askedDeadline, DEADLINE_HEADER } from '../deadline-header';
import { ownAnswer, standardAnswer, type Answer } from './answer';
import type { Problem } from './problem';
import { rateLimitHeaders } from './rate-limit-headers';
import type { RequestState } from './request-state';
import type { Route } from './route';

/** What a breaker or an adaptive limit sees when the handler has answered with a status of 500 or more. */
class ServerError extends Error {
  override readonly name = 'ServerError';

  constructor(readonly code: number) {
    super(`The handler answered with status ${code}`);
  }
}

/** One request on its way through a route's policy, whatever the host. */
export abstract class RouteCall {
  protected served: ServedPolicy;
  /** Set once the request has been admitted. */
  protected context: DerivedContext | undefined = undefined;
  protected hasLeft = false;
  private call: RunningCall<unknown> | undefined = undefined;
  /** The error that stands for the handler's own reply, which needs no other. */
  private replied: unknown = undefined;
  private refunds: (() => void)[] | undefined = undefined;

  constructor(
    private readonly route: Route,
    protected readonly state: RequestState,
    /** The request as the host shows it to its users. */
    protected readonly shown: object,
  ) {
    this.served = route.served;
  }

  protected abstract header(name: string): string | undefined;
  /** The peer's, or the client's if the host has been told of its proxies. */
  protected abstract address(): string | undefined;
  /** Aborts when the client leaves. */
  protected abstract departure(): AbortSignal;
  /** Hands the request on with no policy. */
  protected abstract bypass(): void;
  /** Hands the request on. It resolves with the status of the handler's reply, through `conclude`. */
  protected abstract work(context: DerivedContext): Promise<void>;
  /** The policy has refused the request or given up on it, or the handler has thrown. */
  protected abstract failed(error: unknown): void;

  protected get hasDeadline(): boolean {
    return this.route.settings.maxDeadline !== undefined;
  }

  begin(): void {
    try {
      const chosen = this.route.choose(this.shown);
      if (isPending(chosen))
        chosen.then((late) => this.enter(late)).then(undefined, (error: unknown) => this.failed(error));
      else this.enter(chosen);
    } catch (error) {
      this.failed(error);
    }
  }

  /** A `refusal` that fails is logged, and the standard one is sent. */
  answerFor(problem: Problem): Answer {
    try {
      const own = this.route.settings.refusal?.(problem, this.shown);
      if (own !== undefined) return ownAnswer(problem, own);
    } catch (error) {
      this.served.logFailure(error);
    }
    return standardAnswer(problem);
  }

  protected client(): string | undefined {
    const { settings } = this.route;
    if (settings.client !== undefined) return settings.client(this.shown);
    const forwarded = settings.trustProxy > 0 ? this.header('x-forwarded-for') : undefined;
    // Counted from the right: whatever stands further left, the client may have written itself.
    return clientAt(forwarded?.split(',').slice(-settings.trustProxy)[0]?.trim() ?? this.address());
  }

  /** An error of a handler that has been answered for. Holdfast's own only say that it was stopped. */
  protected logLate(error: unknown): undefined {
    if (!isFromHoldfast(error)) this.served.logFailure(error);
  }

  /** Whether it is the client that is slow, in sending its request or in reading the response. */
  protected isWaitingForClient(): boolean {
    return false;
  }

  protected leave(): void {
    this.hasLeft = true;
    this.call?.cancel();
  }

  /** Takes note of the reply's status. It gives the error that the policies are to see, if that is a failure. */
  protected conclude(status: number): unknown {
    const { refunds, context, state, served } = this;
    const isLate = state.endsAt !== Infinity && served.integration.clock.now() >= state.endsAt;
    this.refunds = undefined;
    try {
      // The outcome of a handler that was cut off is not known, and a client can bring that about.
      if (
        refunds !== undefined &&
        !isLate &&
        !state.isCutOff &&
        !this.route.settings.counts?.(status, this.shown)
      )
        for (const giveBack of refunds) giveBack();
    } catch (error) {
      served.logFailure(error);
    }
    if (status < 500 || context === undefined) return undefined;
    return (this.replied = isLate
      ? new DeadlineExceededError({ policyName: served.name })
      : served.blame(new ServerError(status), context));
  }

  /** Undefined unless a rate limit has been asked. `error` is what refused the request. */
  protected limitHeaders(error?: unknown): ReturnType<typeof rateLimitHeaders> | undefined {
    return this.state.limits && rateLimitHeaders(this.state.limits, error);
  }

  private enter(served: ServedPolicy | undefined): void {
    if (this.hasLeft) return;
    if (served === undefined) return this.skip();
    const { state, shown } = this;
    const { settings } = this.route;
    const { maxDeadline, deadlineHeader = DEADLINE_HEADER, handlerGrace } = settings;
    const deadline = maxDeadline && Math.min(askedDeadline(this.header(deadlineHeader)), maxDeadline);
    const outer = state.context;
    const lingering = (): Promise<void> | undefined =>
      this.context && state.handler.lingering(served.integration.clock, handlerGrace);
    this.served = served;
    if (deadline !== undefined)
      state.endsAt = Math.min(state.endsAt, served.integration.clock.now() + deadline);
    if (settings.refusal !== undefined) state.route = this;
    const call = (this.call = served.start(
      (context) => this.admit(context as DerivedContext),
      { priority: settings.priority?.(shown), deadline },
      () => this.client(),
      {
        onEvent: settings.rateLimitHeaders
          ? (event) => event.type === 'rateLimitCheck' && (state.limits ??= []).push(event)
          : undefined,
        onPermit: settings.counts && ((giveBack) => void (this.refunds ??= []).push(giveBack)),
        lingering,
        isCallersDelay: () => this.context !== undefined && this.isWaitingForClient(),
      },
    ));
    outer?.watch((cancellation) => call.stop(cancellation));
    call.result.catch((error: unknown) => {
      if (this.context?.cancellation !== undefined) state.isCutOff = true;
      if (!this.hasLeft && (error === undefined || error !== this.replied)) this.failed(error);
      if (outer === undefined) served.outlive(lingering());
    });
  }

  private admit(context: DerivedContext): Promise<void> {
    if (this.context !== undefined)
      throw new ConfigurationError(`The policy of "${context.name}" ran the handler twice`);
    this.context = this.state.context = context;
    return this.work(context);
  }

  private skip(): void {
    let signal: AbortSignal | undefined;
    const departure = (): AbortSignal => (signal ??= this.departure());
    this.state.unprotected ??= {
      name: this.served.name,
      attempt: 1,
      deadline: undefined,
      get signal() {
        return departure();
      },
    };
    this.bypass();
  }
}
