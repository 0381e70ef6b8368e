import type { ResilienceOrchestrator } from '../application/orchestrator';
import type { CallOptions } from '../domain/call-options';
import type { Work } from '../domain/execution-context';
import type { ResilientOperation } from '../domain/operation';
import { checkPolicy, named, none } from '../domain/policies/composition';
import type { ResiliencePolicy } from '../domain/policies/policy';
import { createTestOrchestrator } from './test-orchestrator';
import { ManualClock } from './manual-clock';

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

/** Makes an orchestrator that notes each call and its policy, and runs the work once with no policy applied. */
export function createRecordingOrchestrator(): RecordingOrchestrator {
  const real = createTestOrchestrator({ clock: new ManualClock() });
  const execute = real.executeWithPolicy.bind(real);
  const calls: RecordedCall[] = [];
  const failures: unknown[] = [];

  async function record<T>(call: RecordedCall, work: Work<T>): Promise<T> {
    calls.push({ ...call, policy: checkPolicy(call.policy) });
    const failure = failures.splice(0, 1);
    const attempt: Work<T> = failure.length === 0 ? work : () => Promise.reject(failure[0]);
    return execute(none(), attempt, { ...call.options, name: call.name });
  }

  const recording: Pick<
    RecordingOrchestrator,
    'calls' | 'failNext' | 'executeOperation' | 'executeWithPolicy' | 'call'
  > = {
    calls,
    failNext: (error) => void failures.push(error),
    async executeOperation(operation, given) {
      const options = { ...operation.executionOptions?.(), ...given };
      const name = options.name ?? operation.operationId;
      return record({ name, policy: operation.resiliencePolicy(), options, operation }, (context) =>
        operation.execute(context),
      );
    },
    executeWithPolicy: (policy, work, options = {}) => record({ name: options.name, policy, options }, work),
    call: async (name, work, options = {}) =>
      record({ name: options.name ?? name, policy: named(name), options }, work),
  };
  return Object.assign(real, recording);
}
