import { invalid } from '../../../domain/options/complaints';
import { anyThat } from '../../../domain/options/rules';
import type { ResiliencePolicy } from '../../../domain/policies/policy';
import type { Call } from '../execution/call';
import type { ErrorMeanings } from '../execution/error-meanings';
import type { CircuitBreakerHandle } from '../../policies/circuit-breaker/handle';
import type { ResilienceOrchestrator } from './orchestrator';
import type { Planner } from '../planning/planner';
import type { Ports } from '../../ports/ports';
import type { Runtime } from '../../ports/runtime';
import type { Reporter } from '../reporting/reporter';
import type { StateRegistry } from '../state/state-registry';

export type CallTracer = (call: Call, run: () => Promise<unknown>) => Promise<unknown>;

/** What the parts built around an orchestrator may use of it, beyond its public interface. */
export interface Backstage {
  readonly ports: Ports;
  readonly reporter: Reporter;
  readonly planner: Planner;
  readonly states: StateRegistry;
  readonly runtime: Runtime;
  readonly meanings: ErrorMeanings;
  /** A handle that acts on this process alone, whatever the store. */
  ownBreakers(name: string): CircuitBreakerHandle;
  /** Runs a call that an integration has put together. It never throws. */
  run(call: Call, policy: ResiliencePolicy<unknown>): Promise<unknown>;
  /** Puts a tracer around every call, or with undefined takes it away. */
  trace(tracer: CallTracer | undefined): void;
}

const AN_ORCHESTRATOR = 'an orchestrator that Holdfast made';
const backstages = new WeakMap<object, Backstage>();

/** For an option that holds an orchestrator. */
export const orchestratorRule = anyThat<ResilienceOrchestrator>(AN_ORCHESTRATOR, (value) =>
  backstages.has(value as object),
);

export function noteBackstage(orchestrator: object, backstage: Backstage): void {
  backstages.set(orchestrator, backstage);
}

export function backstageOf(orchestrator: unknown, option: string): Backstage {
  const backstage = backstages.get(orchestrator as object);
  if (backstage === undefined) throw invalid(option, AN_ORCHESTRATOR, orchestrator);
  return backstage;
}
