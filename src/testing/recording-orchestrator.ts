import { SETUP } from '../application/calls/contract/call-setup';
import type { ResilienceOrchestrator } from '../application/calls/contract/orchestrator';
import { PRIORITY, readCallOptions, type CallOptions } from '../domain/call-options';
import type { Work } from '../domain/execution-context';
import { UNNAMED } from '../domain/names';
import type { ResilientOperation } from '../domain/operation';
import { checkPolicy, combine, named, none } from '../domain/policies/composition';
import type { ResiliencePolicy } from '../domain/policies/policy';
import type { OrchestratorOptions } from '../infrastructure/di/bind-resilience';
import { ManualClock } from './manual-clock';
import { createTestOrchestrator } from './test-orchestrator';

/** One call that a use case made. */
export interface RecordedCall {
  /** The call's name, if it has one. */
  readonly name: string | undefined;
  /** The policy that it asked for. For `call(name)`, that is `policies.named(name)`. */
  readonly policy: ResiliencePolicy<unknown>;
  /** Its options, merged with the operation's own. */
  readonly options: CallOptions;
  /** The operation, if it came through `executeOperation`. */
  readonly operation?: ResilientOperation<unknown, unknown>;
}

/** An orchestrator for testing use cases: it notes each call, and runs the work once with no policy applied. */
export interface RecordingOrchestrator extends ResilienceOrchestrator {
  /** Every call so far, in order. */
  readonly calls: readonly RecordedCall[];
  /** Makes the next call reject with this error without running its work. Several queue up. */
  failNext(error: unknown): void;
}

/** The policy with each name standing for its default, since nothing is registered here. */
function withoutNames(policy: ResiliencePolicy<unknown>): ResiliencePolicy<unknown> {
  if (policy.kind === 'named') return withoutNames(policy.defaultPolicy ?? none());
  return policy.kind === 'combine' ? combine(policy.policies.map(withoutNames)) : policy;
}

const NO_OVERRIDES = { retry: false, timeout: false } as const;

/**
 * Makes an orchestrator that notes each call and its policy, and runs the work once with no policy applied.
 * A policy that a real one would refuse is refused here too, so pass the `strategies` of your own kinds.
 */
export function createRecordingOrchestrator(
  settings: Pick<OrchestratorOptions, 'strategies'> = {},
): RecordingOrchestrator {
  const real = createTestOrchestrator({ clock: new ManualClock() });
  const checker = createTestOrchestrator(settings);
  const executeOperation = real.executeOperation.bind(real);
  const executeWithPolicy = real.executeWithPolicy.bind(real);
  const calls: RecordedCall[] = [];
  const failures: unknown[] = [];

  /** An aborted call has its policy and options checked, and goes no further. */
  function check({ policy, options, name }: RecordedCall): Promise<unknown> {
    const signal = AbortSignal.abort();
    return checker
      .executeWithPolicy(withoutNames(policy), () => undefined, { ...options, name, signal })
      .catch((error: unknown) => (error === signal.reason ? undefined : Promise.reject(error)));
  }

  async function record<T>(
    policy: unknown,
    work: Work<T>,
    given: CallOptions = {},
    operation?: ResilientOperation<unknown, unknown>,
  ): Promise<T> {
    const own = operation?.executionOptions?.() ?? {};
    const options: CallOptions = { ...readCallOptions(own), ...readCallOptions(given) };
    const checked = checkPolicy(policy);
    const name =
      options.name ?? operation?.operationId ?? (checked.kind === 'named' ? checked.name : undefined);
    const call = { name, policy: checked, options, operation };
    calls.push(call);
    const failure = failures.splice(0, 1);
    await check(call);
    const standIn: ResilientOperation<T> = {
      operationId: name ?? UNNAMED,
      resiliencePolicy: none,
      executionOptions: () => own,
      execute: failure.length === 0 ? work : () => Promise.reject(failure[0]),
    };
    return executeOperation(standIn, { ...readCallOptions(given), ...NO_OVERRIDES });
  }

  const recording: Pick<
    RecordingOrchestrator,
    'calls' | 'failNext' | 'executeOperation' | 'executeWithPolicy' | 'call'
  > = {
    calls,
    failNext: (error) => void failures.push(error),
    executeOperation: async (operation, options) =>
      record(operation.resiliencePolicy(), (context) => operation.execute(context), options, operation),
    executeWithPolicy(policy, work, options = {}) {
      if (!(SETUP in options)) return record(policy, work, options);
      // An integration has checked its policy, and counts on its work starting at once.
      const { name, key, partition, priority = PRIORITY.normal, idempotent = true }: CallOptions = options;
      calls.push({ name, policy, options: { key, partition, priority, idempotent } });
      const failure = failures.splice(0, 1);
      return executeWithPolicy(none(), failure.length === 0 ? work : () => Promise.reject(failure[0]), {
        ...options,
        ...NO_OVERRIDES,
      });
    },
    call: async (name, work, options) => record(named(name), work, options),
  };
  return Object.assign(real, recording);
}
