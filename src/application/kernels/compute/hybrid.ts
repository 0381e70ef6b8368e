import type { CallOptions } from '../../../domain/call-options';
import { CircuitOpenError, InfrastructureError } from '../../../domain/errors';
import type { ExecutionContext } from '../../../domain/execution-context';
import { callback, check, numberFrom, oneOf, text } from '../../../domain/options/rules';
import { contradiction, Shape } from '../../../domain/options/shape';
import { circuitBreaker } from '../../../domain/policies/circuit-breaker';
import { combine, none, policyRule } from '../../../domain/policies/composition';
import type { ResiliencePolicy } from '../../../domain/policies/policy';
import { timeout } from '../../../domain/policies/timeout';
import { hostOf } from '../../calls/contract/integration';
import { timeLimited } from '../../calls/contract/time-limited';
import type { ResilienceOrchestrator } from '../../calls/contract/orchestrator';
import { isPending } from '../../ports/awaitable';
import type { StrategyContext } from '../../calls/contract/strategy';
import { SideChooser, type Side } from './side-chooser';

/** The options of `hybridDispatcher`. */
export interface HybridOptions<Input, Output> {
  /** For the events and the metrics. The GPU side's calls, and so its breaker, are named `NAME.gpu`. */
  readonly name: string;
  readonly cpu: (input: Input, context: ExecutionContext) => Output | PromiseLike<Output>;
  /** It must leave the input as it is, since the CPU may need it next. */
  readonly gpu: (input: Input, context: ExecutionContext) => Output | PromiseLike<Output>;
  /** One side always, the GPU from a size on, or whichever has proved faster at that size. Default: `'adaptive'`. */
  readonly mode?: 'cpu' | 'gpu' | 'threshold' | 'adaptive';
  /** The size from which `threshold` uses the GPU. */
  readonly threshold?: number;
  /** Default: the input's `length`, or 1. */
  readonly size?: (input: Input) => number;
  /** Stands around the GPU side. Default: a breaker in this process that opens for 30 s after 3 failures, and a timeout of 10 s. */
  readonly policy?: ResiliencePolicy;
}

/** Runs one computation on the CPU or the GPU. */
export interface HybridDispatcher<Input, Output> {
  run(input: Input, options?: Omit<CallOptions, 'name'>): Promise<Output>;
  /** How many answers each side has given, and how many of the CPU's stood in for the GPU. */
  readonly stats: { readonly cpu: number; readonly gpu: number; readonly fallbacks: number };
}

const shape = new Shape<Required<HybridOptions<unknown, unknown>>>('hybridDispatcher', {
  rules: {
    name: text,
    cpu: callback(),
    gpu: callback(),
    mode: oneOf('cpu', 'gpu', 'threshold', 'adaptive'),
    threshold: numberFrom(0),
    size: callback(),
    policy: policyRule,
  },
  defaults: {
    mode: 'adaptive',
    size: (input) => (input as { length?: number } | undefined)?.length ?? 1,
    // A device is this process's own, so its breaker is not the fleet's.
    policy: combine(circuitBreaker({ failureThreshold: 3, scope: 'process' }), timeout('10s')),
  },
  required: ['name', 'cpu', 'gpu'],
  finish(options) {
    if ((options.mode === 'threshold') !== 'threshold' in options)
      contradiction(`hybridDispatcher.threshold and mode: 'threshold' need each other`);
  },
});

const sizeRule = numberFrom(0);

/** Chooses between two ways to compute one thing. Whatever goes wrong on the GPU, in any mode, the CPU gives the answer. */
export function hybridDispatcher<Input, Output>(
  orchestrator: ResilienceOrchestrator,
  options: HybridOptions<Input, Output>,
): HybridDispatcher<Input, Output> {
  const integration = hostOf(orchestrator, `hybridDispatcher's first argument`);
  const { clock, reporter } = integration;
  const settings = shape.make(options);
  const { name, mode, policy } = settings;
  const gpuCall = { name: `${name}.gpu` };
  integration.inspect(policy, gpuCall.name);
  const chooser = new SideChooser();
  const counts = { cpu: 0, gpu: 0, fallbacks: 0 };
  /** The milliseconds for which the CPU side has held this thread. The GPU is not to blame for those. */
  let heldMs = 0;

  function sideFor(size: number): Side {
    if (mode === 'threshold') return size >= settings.threshold ? 'gpu' : 'cpu';
    return mode === 'adaptive' ? chooser.choose(size) : mode;
  }

  async function onCpu(input: Input, size: number, context: ExecutionContext): Promise<unknown> {
    const startedAt = clock.now();
    const pending = settings.cpu(input, context);
    heldMs += clock.now() - startedAt;
    const output = isPending(pending) ? await pending : pending;
    chooser.record(size, 'cpu', clock.now() - startedAt);
    counts.cpu++;
    return output;
  }

  /** A call of its own, which no caller can end, so that the breaker learns of a hang that all callers have given up on. */
  function onGpu(input: Input, { deadline }: ExecutionContext): Promise<unknown> {
    // As a fault of the infrastructure, so that the breaker counts even a shader's mistake or a limit of the device.
    const work = (context: ExecutionContext): Promise<unknown> =>
      new Promise((resolve) => resolve(settings.gpu(input, context))).catch((cause: unknown) => {
        throw new InfrastructureError(`The GPU side of "${name}" failed`, { cause });
      });
    const attempt = integration.deadlineScope(undefined)(() =>
      orchestrator.executeWithPolicy(policy, work, gpuCall),
    );
    if (deadline === undefined) return attempt;
    return timeLimited(
      clock,
      { policyName: gpuCall.name, timeoutMs: deadline.remaining() / 2 },
      () => attempt,
    );
  }

  async function answer(input: Input, size: number, context: StrategyContext): Promise<unknown> {
    if (sideFor(size) === 'cpu') return onCpu(input, size, context);
    const [startedAt, heldBefore] = [clock.now(), heldMs];
    try {
      const output = await onGpu(input, context);
      chooser.record(size, 'gpu', clock.now() - startedAt - (heldMs - heldBefore));
      counts.gpu++;
      return output;
    } catch (error) {
      if (!(error instanceof CircuitOpenError)) reporter.fault(`The GPU side of "${name}"`, error);
      chooser.recordLoss(size, clock.now() - startedAt - (heldMs - heldBefore));
      if (context.cancellation !== undefined) throw error;
      counts.fallbacks++;
      reporter.count(name, 'fallbackCount');
      reporter.emit({ type: 'fallback', name, error });
      return onCpu(input, size, context);
    }
  }

  return {
    async run(input, callOptions) {
      const size = check(`hybridDispatcher.size's result`, sizeRule, settings.size(input));
      const work = (context: ExecutionContext): Promise<unknown> =>
        answer(input, size, context as StrategyContext);
      return orchestrator.executeWithPolicy(none(), work, { ...callOptions, name }) as Promise<Output>;
    },
    get stats() {
      return { ...counts };
    },
  };
}
