import type { CircuitState } from '../../domain/events';
import type { CircuitBreakerSettings } from '../../domain/policies/circuit-breaker';
import type { Awaitable } from './awaitable';
import type { Attachable, Permit, PolicyState, Refusal, StateId } from './store';

/** What an attempt says about the dependency. */
export type Verdict = 'success' | 'failure' | 'ignored';

/** What a breaker has seen since it last closed. */
export interface CircuitStats {
  /** Whether `isolate()` holds it open. */
  readonly isolated: boolean;
  /** Failures since the last success. */
  readonly consecutiveFailures: number;
  /** Calls in the window. This and the two rates stay 0 for a breaker that watches no rate. */
  readonly calls: number;
  /** The share of the window's calls that failed. */
  readonly failureRate: number;
  /** The share of the window's calls that were slow. */
  readonly slowCallRate: number;
}

/** One breaker. */
export interface Circuit extends PolicyState<CircuitBreakerSettings> {
  /** Asks to run one attempt. */
  acquire(): Awaitable<Permit | Refusal>;
  /** Reports on a permit, exactly once. Nobody waits for it. A slow attempt counts as slow even if `ignored`. */
  record(permit: Permit, verdict: Verdict, slow: boolean): Awaitable<void>;
  /** The state as last known in this process. */
  state(): CircuitState;
  /** The figures as last known in this process. */
  stats(): CircuitStats;
  /** Opens it in this process, until `reset`. */
  isolate(): Awaitable<void>;
  /** Closes it in this process, and forgets what it has seen here. */
  reset(): Awaitable<void>;
}

/** Makes breakers. */
export interface BreakerStore extends Attachable {
  /** Makes the breaker for a name. It calls `onChange` after each change of state, whoever caused it. */
  open(
    id: StateId,
    settings: CircuitBreakerSettings,
    onChange: (from: CircuitState, to: CircuitState) => void,
  ): Circuit;
  /** In a shared store: isolates a name's breakers in every process, also in those that start later. */
  isolate?(name: string): Awaitable<void>;
  /** In a shared store: calls `isolateBreakers` and `resetBreakers` for this name from now on. It ends when it knows how the name stands. */
  followIsolation?(name: string): PromiseLike<unknown> | undefined;
  /** In a shared store: resets a name's breakers in every process. */
  reset?(name: string): Awaitable<void>;
}
