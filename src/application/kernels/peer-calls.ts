import { CancelledError } from '../../domain/errors';
import type { MessageOptions } from '../../domain/kernels/definition';
import type { HybridClock } from '../../domain/kernels/hybrid-clock';
import type { KernelPlatform, PeerRequest, ToWorker } from './worker-port';
import { toErrorData, unclonable } from './error-data';
import { HAS_FOREIGN_DEADLINE, type Message } from './message';

/** Connects kernels to each other. */
export interface PeerRouter {
  connect(
    from: string,
    request: PeerRequest,
    inherited: Pick<MessageOptions, 'signal' | 'deadline'>,
  ): Promise<unknown>;
}

interface PeerEnvironment {
  readonly name: string;
  readonly time: HybridClock;
  readonly platform: KernelPlatform;
  readonly router: PeerRouter;
}

/** The calls that one worker's handlers make to other kernels. */
export class PeerCalls {
  private readonly underWay = new Set<{ readonly sequence: number; readonly controller: AbortController }>();

  constructor(
    private readonly env: PeerEnvironment,
    private readonly post: (message: ToWorker, subject?: number) => void,
  ) {}

  /** `cause` is the message whose handler asks, unless that has ended. */
  serve(number: number, request: PeerRequest, cause: Message | undefined): void {
    const { name, router, time } = this.env;
    const call = { sequence: cause?.sequence ?? 0, controller: new AbortController() };
    const cancellation = cause?.context.cancellation;
    if (cancellation !== undefined && !cancellation.sparesWork) call.controller.abort(cancellation.reason);
    // A one-way message outlives its cause.
    const inherited = request.isOneWay
      ? {}
      : {
          signal: call.controller.signal,
          deadline: cause?.context.deadline,
          [HAS_FOREIGN_DEADLINE]: cause?.isDeadlineForeign,
        };
    this.underWay.add(call);
    void router
      .connect(name, request, inherited)
      .finally(() => this.underWay.delete(call))
      .then((value) => {
        try {
          this.post(['answer', time.now(), number, { value }], -number);
        } catch (error) {
          throw unclonable(`The result of "${request.kernel}".${request.handler}`, error, name);
        }
      })
      .catch((error: unknown) => this.refuse(number, error));
  }

  refuse(number: number, error: unknown): void {
    const { time, platform } = this.env;
    this.post(['answer', time.now(), number, { error: toErrorData(error, platform.canClone) }]);
  }

  /** Those of one message, or all. */
  cancel(reason: unknown, sequence?: number): void {
    for (const call of this.underWay) {
      if (sequence === undefined || call.sequence === sequence)
        call.controller.abort(reason ?? new CancelledError({ policyName: this.env.name }));
    }
  }
}
