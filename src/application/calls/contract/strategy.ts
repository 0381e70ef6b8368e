import type { Classification } from '../../../domain/classification';
import type { Deadline } from '../../../domain/deadline';
import type { ResilienceEvent } from '../../../domain/events';
import type { ExecutionContext } from '../../../domain/execution-context';
import type { CancellationCause } from '../../../domain/failure-table';
import type { CustomPolicies } from '../../../domain/policies/policy';
import type { Clock, Random, Timer, TimerOptions } from '../../ports/clock';
import type { Counter } from '../../ports/metrics';
import type { PolicyState, StateId } from '../../ports/store';
import type { CallSetup } from './call-setup';
import type { ErrorMeanings } from './error-meanings';

/** What a policy does to a call. */
export interface Strategy {
  /** Runs `next`, which is everything inside this policy, as often as it sees fit. */
  execute(next: Step, context: StrategyContext): Promise<unknown>;
}

/** The rest of the chain, with the work at its end. It never throws: it rejects. */
export type Step = (context: StrategyContext) => Promise<unknown>;

/** Why an attempt was stopped from outside. */
export interface Cancellation {
  /** Decides how the policies inside count it. */
  readonly cause: CancellationCause;
  /** What the attempt rejects with, and the reason on its signal. */
  readonly reason: unknown;
  /** @internal Stops the policies inside, but leaves the signal of running work alone. */
  readonly sparesWork?: boolean;
}

/** A subscription. */
export interface Watch {
  /** Ends it. Harmless the second time. */
  stop(): void;
}

/** @internal A wait that the dependency has asked of a call. No further attempt starts before it is over. */
export interface AskedWait {
  readonly waitMs: number;
  readonly until: number;
  /** The error or the value that asked. */
  readonly source: unknown;
}

/** The call's options, with their defaults. */
export interface CallDetails {
  readonly key: string | undefined;
  readonly partition: string | undefined;
  readonly cost: number;
  readonly priority: number;
  readonly idempotent: boolean;
  /** @internal The caller's own, or the one that it has inherited. */
  readonly deadline: Deadline | undefined;
  /** @internal Stands for the call in cache keys. */
  readonly keyScope: string;
  /** @internal What an integration has said of the call. */
  readonly setup: CallSetup | undefined;
  /** @internal Hears the events that are about this call. */
  readonly onEvent: CallSetup['onEvent'];
  /** @internal When a cache began loading this call's key. Work that began before must not answer it. */
  loadOrder: number;
  /** @internal When the earliest work began that this call has joined. Its value is as old as that. */
  sharedSince: number | undefined;
  /** @internal The longest wait that the dependency has asked for. */
  askedWait: AskedWait | undefined;
  /** @internal Work returned after a deadline that it had looked at, so it may have stopped short. */
  readonly isCutShort: boolean;
  /** @internal How the call's timers are set. */
  readonly timerOptions: TimerOptions | undefined;
  /** @internal What the classifier said last. */
  latestMeaning: { readonly error: unknown; readonly meaning: Classification } | undefined;
  /** @internal True only the first time that this call asks about a state, whichever of its policies and attempts asks. */
  isFirstUse(state: object): boolean;
}

/** What a strategy knows of the attempt that passes through it. */
export interface StrategyContext extends ExecutionContext {
  /** The call's options. */
  readonly call: CallDetails;
  /** Whether the work has begun under this context. */
  readonly started: boolean;
  /** False when nothing can ever cancel this context, so that there is no need to watch it. */
  readonly cancellable: boolean;
  /** Set once the context is cancelled. */
  readonly cancellation: Cancellation | undefined;
  /** Calls back when the context is cancelled, unless it already is. Far cheaper than reading `signal`. */
  watch(listener: (cancellation: Cancellation) => void): Watch;
  /** A context for the same attempt that can be cancelled by itself, and is cancelled with this one. */
  derive(): DerivedContext;
  /** As `derive`, for a new attempt: it has the next number. */
  nextAttempt(): DerivedContext;
  /** A context that is not cancelled with this one and has no deadline, for work that may outlive the call. */
  detach(): DerivedContext;
  /** Tells the policies outside that the work has begun, when a strategy stands in for it. */
  markStarted(): void;
  /** @internal Says that what has run under this context so far is no longer wanted, so that its signals abort. */
  discard(except?: StrategyContext): void;
  /** @internal Takes over the duty to abort those signals, and gives what does it. */
  takeSignals(): (() => void) | undefined;
  /** @internal Has `abort` called when this context is discarded. */
  whenDiscarded(abort: () => void): void;
  /** @internal The milliseconds that calls under this context have spent in Holdfast's own queues. */
  queuedMs(): number;
  /** @internal Adds to `queuedMs`, here and further out. */
  addQueued(measure: () => number): void;
  /** @internal Lets a timeout around this context give up now, if its time is up and its timer has yet to fire. */
  expireIfDue(): void;
}

/** A context that a strategy made and controls. Use it once, through `run` or `race`. */
export interface DerivedContext extends StrategyContext {
  /** Stops everything under this context. It does nothing once the step has ended. */
  cancel(cancellation: Cancellation): void;
  /** @internal Takes charge of a timer and stops it when the context ends. With `setsDeadline`, it bounds `deadline` too. */
  own(timer: Timer, setsDeadline: boolean, expire?: () => void): void;
  /** Runs the step under this context, and settles when the step does. */
  run(step: Step): Promise<unknown>;
  /** As `run`, but rejects as soon as the context is cancelled, without waiting for the step. */
  race(step: Step): Promise<unknown>;
}

/** Finds the state that a call uses: its name's, or its partition's. */
export interface StateSelector<State> {
  for(context: StrategyContext): State;
}

/** What the orchestrator lends to a strategy. */
export interface StrategyEnvironment {
  /** The policy's name, which is the call's unless the policy has its own. */
  readonly name: string;
  readonly clock: Clock;
  readonly random: Random;
  /** Adds one to a count under `name`. */
  count(counter: Counter): void;
  /** Tells the listeners and the log. With the context that it is `about`, that call's span and listener hear it too. */
  emit(event: ResilienceEvent, about?: StrategyContext): void;
  /** Logs an error that must not change the call's outcome. `source` begins the line: "The audit log" failed. */
  fault(source: string, error: unknown): void;
  /**
   * State that outlives the strategy: one for each name, settings and partition, bounded and evicted for you.
   * `settings` is a flat record of the numbers, strings and flags that make two policies differ.
   * Policies of different kinds share a state by giving the same `kind`.
   */
  state<Settings extends object, State extends PolicyState<Settings>>(
    settings: Settings,
    create: (id: StateId, settings: Settings) => State,
    kind?: string,
  ): StateSelector<State>;
  /** @internal The orchestrator's classifier. */
  readonly meanings: ErrorMeanings;
  /** @internal As `emit`, with advice for the log line. */
  emitWithHint(event: ResilienceEvent, hint: string | undefined): void;
  /** @internal The name that the call gave itself. */
  readonly callName: string;
  /** @internal The registered names that the policy was reached through, in each spelling that a store may know. */
  origins(): readonly string[];
  /** @internal The kinds of the policies around this one, outermost first. */
  outerKinds(): readonly string[];
}

/** Makes the strategy for a policy. It may run often, so anything to remember belongs in `environment.state`. */
export type StrategyFactory<Policy> = (policy: Policy, environment: StrategyEnvironment) => Strategy;

/** A factory for each of your own kinds of policy. */
export type CustomStrategies = {
  readonly [Kind in keyof CustomPolicies]?: StrategyFactory<CustomPolicies[Kind]>;
};
