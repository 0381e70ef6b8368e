import type { CallOptions } from '../../../domain/call-options';
import { DeadlineExceededError, InfrastructureError } from '../../../domain/errors';
import type { ExecutionContext } from '../../../domain/execution-context';
import { callback, check, numberFrom, oneOf, text } from '../../../domain/options/rules';
import { contradiction, Shape } from '../../../domain/options/shape';
import { circuitBreaker } from '../../../domain/policies/circuit-breaker';
import { combine, none, policyRule } from '../../../domain/policies/composition';
import { fallback } from '../../../domain/policies/fallback';
import type { ResiliencePolicy } from '../../../domain/policies/policy';
import { timeout } from '../../../domain/policies/timeout';
import { backstageOf } from '../../backstage';
import type { ResilienceOrchestrator } from '../../orchestrator';
import { SideChooser, type Side } from './side-chooser';

/** The options of `hybridDispatcher`. */
export interface HybridOptions<Input, Output> {
  /** For the breaker, the events and the metrics. */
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
  const { ports, reporter, planner } = backstageOf(orchestrator, `hybridDispatcher's first argument`);
  const settings = shape.make(options);
  const { name, mode } = settings;
  planner.planFor(settings.policy, { name });
  const chooser = new SideChooser();
  const counts = { cpu: 0, gpu: 0, fallbacks: 0 };

  function sideFor(size: number): Side {
    if (mode === 'threshold') return size >= settings.threshold ? 'gpu' : 'cpu';
    return mode === 'adaptive' ? chooser.choose(size) : mode;
  }

  async function run(input: Input, callOptions?: CallOptions): Promise<Output> {
    const size = check(`hybridDispatcher.size's result`, sizeRule, settings.size(input));
    let answeredBy = sideFor(size);
    const on = async (side: Side, context: ExecutionContext): Promise<unknown> => {
      const startedAt = ports.clock.now();
      const output = await settings[side](input, context);
      chooser.record(size, side, ports.clock.now() - startedAt);
      return output;
    };
    // As a fault of the infrastructure, so that the breaker counts even a shader's mistake or a limit of the device.
    const failed = (cause: unknown): never => {
      reporter.fault(`The GPU side of "${name}"`, cause);
      throw new InfrastructureError(`The GPU side of "${name}" failed`, { cause });
    };
    const orCpu = fallback({
      handler: (_, context) => (counts.fallbacks++, on((answeredBy = 'cpu'), context)),
      handleError: (error) => !(error instanceof DeadlineExceededError),
    });
    const output = await (answeredBy === 'cpu'
      ? orchestrator.executeWithPolicy(none(), (context) => on('cpu', context), { ...callOptions, name })
      : orchestrator.executeWithPolicy(
          combine(orCpu, settings.policy),
          (context) => on('gpu', context).catch(failed),
          { ...callOptions, name },
        ));
    counts[answeredBy]++;
    return output as Output;
  }

  return {
    run,
    get stats() {
      return { ...counts };
    },
  };
}
