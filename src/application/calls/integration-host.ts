import type { CallOptions } from '../../domain/call-options';
import { addTo } from '../../domain/collections/sets-by-key';
import { CancelledError } from '../../domain/errors';
import type { Work } from '../../domain/execution-context';
import { UNNAMED } from '../../domain/names';
import type { ResiliencePolicy } from '../../domain/policies/policy';
import { guarded } from '../ports/awaitable';
import type { Runtime } from '../ports/runtime';
import { SETUP, type CallSetup } from './contract/call-setup';
import type { IntegrationHost } from './contract/integration';
import type { ResilienceOrchestrator } from './contract/orchestrator';
import { Call } from './execution/call';
import { Canceller } from './execution/canceller';
import type { Planner } from './planning/planner';
import type { StateRegistry } from './state/state-registry';

/** What the contract is served from. */
export interface Core extends Pick<
  IntegrationHost,
  | 'random'
  | 'reporter'
  | 'meanings'
  | 'intercept'
  | 'holdBreakers'
  | 'asHealthCheck'
  | 'kernels'
  | 'resetRateLimit'
> {
  readonly planner: Planner;
  readonly states: StateRegistry;
  readonly runtime: Runtime;
}

/** Calls go in at the `front`, which may be a user's wrapper, as any other call does. */
export function integrationHost(
  { planner, states, runtime, ...lent }: Core,
  front: ResilienceOrchestrator,
): IntegrationHost {
  const { reporter } = lent;
  const run = <T>(
    policy: ResiliencePolicy<unknown>,
    work: unknown,
    options: CallOptions,
    setup: Call['setup'],
  ): Promise<T> =>
    front.executeWithPolicy(
      policy,
      work as Work<T>,
      Object.assign({ [SETUP]: setup }, options),
    ) as Promise<T>;
  return {
    ...lent,
    clock: reporter.clock,
    run,
    start(policy, work, { onEvent: listener, ...options } = {}, setup = {}) {
      const canceller = new Canceller();
      const onEvent: CallSetup['onEvent'] = listener
        ? (event) => event.type === 'rateLimitCheck' || guarded(reporter, 'A listener', () => listener(event))
        : setup.onEvent;
      return {
        result: run(policy, work, options, { ...setup, onEvent, canceller }),
        stop: (cancellation) => canceller.stop(cancellation),
        cancel: (reason = new CancelledError({ policyName: options.name })) =>
          canceller.stop({ cause: 'caller', reason }),
      };
    },
    inspect: (policy, name = UNNAMED, setup) => planner.planFor(policy, { name, setup }).policies,
    provide: (name, defaults) => planner.provide(name, defaults),
    stateNames() {
      const names = new Map<string, Set<string>>();
      for (const { request } of states.groups()) addTo(names, request.kind, request.name);
      return names;
    },
    deadlineScope(deadline) {
      if (deadline === undefined) return (work) => runtime.withoutAmbient(work);
      const scope = Object.assign(new Call(reporter, UNNAMED, () => undefined), { deadline });
      return (work) => runtime.runWithAmbient(scope, work);
    },
  };
}
