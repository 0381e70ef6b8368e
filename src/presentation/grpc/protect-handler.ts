import type { Metadata, sendUnaryData, StatusObject } from '@grpc/grpc-js';
import type { EventEmitter } from 'node:events';
import type { Duplex } from 'node:stream';
import { hostOf } from '../../application/calls/contract/integration';
import type { ResilienceOrchestrator } from '../../application/calls/contract/orchestrator';
import type { Duration } from '../../domain/duration';
import { CancelledError } from '../../domain/errors';
import type { ExecutionContext, Work } from '../../domain/execution-context';
import { callback, check, duration, positiveDuration } from '../../domain/options/rules';
import { Shape } from '../../domain/options/shape';
import type { ResiliencePolicy } from '../../domain/policies/policy';
import { policyRules } from '../policy-options';
import { clientAt } from '../serving/client-address';
import { HANDLER_GRACE_MS, RunningHandler } from '../serving/running-handler';
import { ServedPolicy } from '../serving/served-policy';
import { endStream, spareFromIteration } from './response-stream';
import { INTERNAL_ERROR, markIfAnswer, statusFor } from './statuses';

/** What the four kinds of call on a grpc-js server have in common. */
export interface ServerCall extends EventEmitter {
  readonly cancelled: boolean;
  readonly metadata: Metadata;
  getPeer(): string;
  getDeadline(): Date | number;
}

/** The options of `protectHandler`. */
export interface HandlerOptions<C = ServerCall> {
  /** It must not repeat or replace the handler. With `partitioned: true`, a policy keeps a state for each client. */
  readonly policy: ResiliencePolicy;
  /** The name for state, events and metrics. Default: that of a `named` policy, or one of its own. */
  readonly name?: string;
  /** Who is asking, such as a tenant. Default: the client's address. */
  client?(call: C): string | undefined;
  /** Caps the client's deadline, and stands in for a missing one. Default: no cap. */
  readonly maxDeadline?: Duration;
  /** The longest that a handler keeps its slot after a timeout or its client's departure. Default: 30 s. */
  readonly handlerGrace?: Duration;
}

const shape = new Shape<HandlerOptions & Record<'maxDeadline' | 'handlerGrace', number>>('protectHandler', {
  rules: { ...policyRules, client: callback(), maxDeadline: positiveDuration, handlerGrace: duration },
  defaults: { maxDeadline: Infinity, handlerGrace: HANDLER_GRACE_MS },
  required: ['policy'],
});

/**
 * Puts a handler of any of the four kinds under a policy, with its client's deadline and cancellation.
 * The handler returns its response. If it streams its responses, the stream ends when it returns.
 */
export function protectHandler<C extends ServerCall, R>(
  orchestrator: ResilienceOrchestrator,
  options: HandlerOptions<NoInfer<C>>,
  handler: (call: C, context: ExecutionContext) => R | PromiseLike<R>,
): (call: C, reply?: sendUnaryData<R>) => void {
  const integration = hostOf(orchestrator, `protectHandler's first argument`);
  const settings = shape.make(options);
  check(`protectHandler's third argument`, callback(), handler);
  const served = new ServedPolicy(integration, settings, 'grpc');

  async function run(rpc: C): Promise<unknown> {
    const running = new RunningHandler();
    const lingering = (): Promise<void> | undefined =>
      running.lingering(integration.clock, settings.handlerGrace);
    const work: Work<R> = async (context) => {
      running.begin();
      try {
        return await served.withDeadlineOf(context, rpc, () => handler(rpc, context));
      } catch (error) {
        markIfAnswer(error, integration.meanings);
        throw served.blame(error, context);
      } finally {
        running.stop();
      }
    };
    const remaining = Math.min(Number(rpc.getDeadline()) - Date.now(), settings.maxDeadline);
    if (rpc.cancelled) throw new CancelledError({ policyName: served.name });
    const deadline = remaining === Infinity ? undefined : Math.max(0, remaining);
    const call = served.start(
      work,
      { deadline },
      () => (settings.client ? settings.client(rpc) : clientAt(addressOf(rpc.getPeer()))),
      { lingering },
    );
    rpc.once('cancelled', () => call.cancel());
    call.result.catch(() => served.outlive(lingering()));
    return call.result;
  }

  function explain(error: unknown): Partial<StatusObject> {
    const known = statusFor(error);
    if (known === undefined) served.logFailure(error);
    return known ?? INTERNAL_ERROR;
  }

  return (rpc, reply) => {
    const stream = rpc as unknown as Duplex;
    spareFromIteration(stream);
    run(rpc).then(
      (response) => (reply ? reply(null, response as R) : endStream(stream, undefined)),
      (error: unknown) => (reply ? reply(explain(error)) : endStream(stream, explain(error))),
    );
  };
}

/** grpc-js puts a port after the address, with no brackets around an IPv6 one. */
function addressOf(peer: string): string {
  return peer.replace(/:\d+$/, '');
}
