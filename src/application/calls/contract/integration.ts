import type { CallOptions } from '../../../domain/call-options';
import type { Deadline } from '../../../domain/deadline';
import type { ResilienceEvent } from '../../../domain/events';
import type { Work } from '../../../domain/execution-context';
import { invalid } from '../../../domain/options/complaints';
import { anyThat } from '../../../domain/options/rules';
import type { BuiltInPolicy, ResiliencePolicy } from '../../../domain/policies/policy';
import type { FaultLog } from '../../ports/awaitable';
import type { Clock, Random } from '../../ports/clock';
import type { DependencyAdapter } from '../../ports/dependency-adapter';
import type { Counter } from '../../ports/metrics';
import type { CallSetup } from './call-setup';
import type { ErrorMeanings } from './error-meanings';
import type { ResilienceOrchestrator } from './orchestrator';
import type { Cancellation, Step } from './strategy';

/** A call that is under way. */
export interface RunningCall<T> {
  readonly result: Promise<T>;
  /** Ends it as an aborted signal would, at far less cost. Default reason: a `CancelledError`. */
  cancel(reason?: unknown): void;
  /** @internal Ends it for the same cause as the call around it. */
  stop(cancellation: Cancellation): void;
}

/** The options of `Integration.start`. */
export interface StartOptions extends CallOptions {
  /** Hears this call's retries, hedges, timeouts, fallbacks, rejections and lookups. */
  readonly onEvent?: (event: ResilienceEvent) => void;
}

/** What a host's or a client's adapter can do with an orchestrator, besides reading its handles. */
export interface Integration {
  /** Runs work under a policy, as `executeWithPolicy` does. */
  start<T, F = never>(policy: ResiliencePolicy<F>, work: Work<T>, options?: StartOptions): RunningCall<T | F>;
  /** The policies that a call of this name would run under now, outermost first. It throws if they cannot run. */
  inspect(policy: ResiliencePolicy<unknown>, name?: string): readonly ResiliencePolicy<unknown>[];
}

/** Stands around every call. It may replace the call's work and add to its listener. */
export type Interceptor = (
  call: { readonly name: string; work: Work<unknown>; onEvent: CallSetup['onEvent'] },
  run: () => Promise<unknown>,
) => Promise<unknown>;

/** The orchestrator's counts, events and log. Nothing that they throw gets out. */
export interface Reporter extends FaultLog {
  readonly clock: Clock;
  readonly callsInFlight: number;
  /** Counts work that outlives its call as in flight, so that a shutdown waits for it. */
  countUntil(end: Promise<void>): void;
  count(name: string, counter: Counter): void;
  emit(event: ResilienceEvent): void;
  warn(message: string, fields: Record<string, unknown>): void;
}

/** The whole contract, on which Holdfast's own integrations, the lifecycle and the kernels stand. */
export interface IntegrationHost extends Integration {
  readonly clock: Clock;
  readonly random: Random;
  readonly reporter: Reporter;
  readonly meanings: ErrorMeanings;
  start<T, F>(
    policy: ResiliencePolicy<F>,
    work: Work<T>,
    options?: StartOptions,
    setup?: CallSetup,
  ): RunningCall<T | F>;
  /** As `start`, for a call that nobody will cancel. */
  run(
    policy: ResiliencePolicy<unknown>,
    work: Step,
    options: CallOptions,
    setup: CallSetup,
  ): Promise<unknown>;
  inspect(
    policy: ResiliencePolicy<unknown>,
    name?: string,
    setup?: CallSetup,
  ): readonly BuiltInPolicy<unknown>[];
  /** Puts an interceptor around every call, or with undefined takes it away. */
  intercept(interceptor: Interceptor | undefined): void;
  /** The running kernels, whose figures are exported with the orchestrator's. */
  readonly kernels: Set<MeasuredKernel>;
  /** The names that have state, by kind. */
  stateNames(): ReadonlyMap<string, ReadonlySet<string>>;
  /** Gives a name a policy for when none is registered, and a wrapper for each attempt. Undefined withdraws both. */
  provide(name: string, defaults: DependencyDefaults | undefined): void;
  /** Holds a name's breakers open in this process, or lets go. It ends nobody else's isolation. */
  readonly holdBreakers: (name: string, holds: boolean) => void;
  /** Runs a check whose calls pass the breakers that `holdBreakers` holds. */
  readonly asHealthCheck: (check: () => unknown) => unknown;
  /** Gives one partition of a name's rate limits all its permits again. */
  readonly resetRateLimit: (name: string, partition: string) => Promise<void>;
  /** Gives a function under which every call inherits this deadline, or with undefined none. */
  deadlineScope(deadline: Deadline | undefined): <T>(work: () => T) => T;
}

/** A kernel, as far as its metrics go. */
export interface MeasuredKernel {
  readonly name: string;
  metrics(): Record<'queued' | 'capacity' | 'errors', number> &
    Record<'waiting' | 'handling', { readonly count: number; readonly totalMs: number }>;
}

/** What a dependency brings under its name. */
export interface DependencyDefaults {
  readonly policy: ResiliencePolicy<unknown>;
  readonly wrapCall: DependencyAdapter['wrapCall'];
}

type Connect = (front: ResilienceOrchestrator) => IntegrationHost;

/** By orchestrator, and by the expired deadlines that it has given out. */
const connectors = new WeakMap<object, Connect>();

export function offerHost(key: object, connect: Connect): void {
  connectors.set(key, connect);
}

/** A wrapper is asked for a deadline, which costs nothing and leads to the orchestrator that made it. */
function connectorOf(orchestrator: unknown): Connect | undefined {
  try {
    return (
      connectors.get(orchestrator as object) ??
      connectors.get((orchestrator as ResilienceOrchestrator).deadline(0))
    );
  } catch {
    return undefined;
  }
}

export const orchestratorRule = anyThat<ResilienceOrchestrator>(
  'an orchestrator that Holdfast made, or one that delegates to it',
  (value) => connectorOf(value) !== undefined,
);

/** `option` names the argument in the error for a wrong one. */
export function hostOf(orchestrator: unknown, option: string): IntegrationHost {
  const connect = connectorOf(orchestrator);
  if (connect === undefined) throw invalid(option, orchestratorRule.expected, orchestrator);
  return connect(orchestrator as ResilienceOrchestrator);
}

/** What an adapter for a host or a client builds on. Given a wrapper around an orchestrator, its calls go through that. */
export function integrationOf(orchestrator: ResilienceOrchestrator): Integration {
  return hostOf(orchestrator, `integrationOf's argument`);
}

/** Runs work so that its calls inherit no deadline from `withDeadline` or a request, as clean-up after that deadline must. */
export function withoutDeadline<T>(orchestrator: ResilienceOrchestrator, work: () => T): T {
  return hostOf(orchestrator, `withoutDeadline's first argument`).deadlineScope(undefined)(work);
}
