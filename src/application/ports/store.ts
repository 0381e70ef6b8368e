import type { ResilienceEvent } from '../../domain/events';
import type { Awaitable } from './awaitable';
import type { Clock, Random } from './clock';
import type { Counter } from './metrics';

/** Whose state a store is asked for. */
export interface StateId {
  /** The policy's name, which is the call's unless the policy has its own. */
  readonly name: string;
  /** The call's partition, if the policy is partitioned. */
  readonly partition: string | undefined;
  /** 0, or 1 for the second of two equal policies in one stack, and so on. Each has a state of its own. */
  readonly repeat: number;
  /** True for the one state that newcomers share when a bound is reached. */
  readonly overflow: boolean;
}

/** What a policy remembers between calls. */
export interface PolicyState<Settings> {
  /** Whether it is as good as new, so that it can be evicted without anyone noticing. */
  isIdle(): boolean;
  /** Takes on new settings and keeps what it remembers. */
  reconfigure(settings: Settings): void;
  /** Says that it was evicted or replaced. Calls that hold it still finish with it. */
  dispose?(): void;
}

/** What the orchestrator lends to a store. */
export interface StoreHost {
  readonly clock: Clock;
  readonly random: Random;
  /** Adds one to a count. */
  count(name: string, counter: Counter): void;
  /** Tells the listeners and the log. */
  emit(event: ResilienceEvent): void;
  /** Logs an error that changes no call's outcome. `source` begins the line: "The subscription" failed. */
  fault(source: string, error: unknown): void;
  /** @internal Logs advice. */
  warn?(message: string, fields: Record<string, unknown>): void;
  /** Isolates a followed name's breakers in this process, because another process has isolated them. */
  isolateBreakers?(name: string): void;
  /** Resets a name's breakers in this process, because another process has reset them. */
  resetBreakers(name: string): void;
}

/** What any store may have, for the two ends of its life. */
export interface Attachable {
  /** Called when the orchestrator is made, before any state is opened. */
  attach?(host: StoreHost): void;
  /** Releases whatever the store holds, when the orchestrator closes. */
  close?(): Awaitable<void>;
}

/** Makes states. The orchestrator opens each once, keeps it, and bounds how many there are. */
export interface Store<Settings, State> extends Attachable {
  /** Makes the state for a name. It answers at once: a remote store connects in the background. */
  open(id: StateId, settings: Settings): State;
}

/** A yes. */
export interface Permit {
  readonly admitted: true;
}

/** A no. */
export interface Refusal {
  readonly admitted: false;
  /** Milliseconds until the answer can be yes, where time alone decides that. */
  readonly retryAfterMs?: number;
  /** @internal What the call would have waited for, in a circle. */
  readonly cycle?: string;
}

export const GRANTED: Permit = { admitted: true };
export const REFUSED: Refusal = { admitted: false };

/** Bad news that nobody has come back for in this long no longer keeps a state from being evicted. */
export const FORGOTTEN_AFTER_MS = 3_600_000;
