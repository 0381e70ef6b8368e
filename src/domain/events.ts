import { labelOf } from './thrown';

/** `closed` lets calls through, `open` refuses them, `halfOpen` lets a few probes test the dependency. */
export type CircuitState = 'closed' | 'open' | 'halfOpen';

/** `disconnected` means that the connection broke and nobody is restoring it: the next call will. */
export type ConnectionState = 'connected' | 'reconnecting' | 'disconnected';

/** What each type of event carries besides its `type` and `name`. */
export interface EventDetails {
  /** A call gave its caller a value, perhaps a fallback. */
  success: { readonly durationMs: number };
  /** A call gave its caller an error. */
  failure: { readonly durationMs: number; readonly error: unknown };
  /** Attempt number `attempt` failed, and the next starts in `delayMs`. No `error` if a result was at fault. */
  retry: { readonly attempt: number; readonly delayMs: number; readonly error: unknown };
  /** A timeout gave up on an attempt. */
  timeout: { readonly attempt: number; readonly timeoutMs: number };
  /** A fallback replaces an outcome. No `error` if a result was at fault. */
  fallback: { readonly error: unknown };
  /** A breaker or a limit refused a call before its work started. */
  rejection: {
    readonly code: 'circuit_open' | 'rate_limited' | 'bulkhead_full' | 'overloaded';
    readonly partition: string | undefined;
    readonly retryAfterMs: number | undefined;
    /** True in `observe` mode, where the call ran all the same. */
    readonly observed: boolean;
  };
  /** A breaker changed state. */
  circuitChange: {
    readonly partition: string | undefined;
    readonly from: CircuitState;
    readonly to: CircuitState;
  };
  /** A hedge starts attempt number `attempt`. */
  hedge: { readonly attempt: number };
  /** A retry or a hedge did not start, because the budget is spent. */
  budgetSpent: { readonly partition: string | undefined };
  /** A cache was asked. `stale` follows a `miss` whose work failed. */
  cache: { readonly result: 'hit' | 'miss' | 'stale' };
  /** A call joined another's work. `callers` now share it. */
  coalesce: { readonly callers: number };
  /** An adaptive limit moved. */
  limitChange: { readonly partition: string | undefined; readonly from: number; readonly to: number };
  /** A `reconnect` policy's connection changed state. */
  connectionChange: {
    readonly partition: string | undefined;
    readonly from: ConnectionState;
    readonly to: ConnectionState;
  };
  /** Chaos delays an attempt by `latencyMs`, makes it fail, or both. */
  chaos: { readonly latencyMs: number; readonly fails: boolean };
  /** Whatever a strategy of your own has to say. `kind` is its policy's. */
  custom: { readonly kind: string; readonly details: Readonly<Record<string, unknown>> };
  /** A shared store has stopped answering. `name` is the store's. */
  storeOutage: { readonly error: unknown };
  /** It answers again, and sharing has resumed. */
  storeRecovery: { readonly durationMs: number };
  /** A shared cache did not keep a value, because it would not come back the same. */
  uncacheable: { readonly reason: string };
  /** A bound on states was reached and none could be evicted, so a newcomer shares the overflow state. */
  overflow: { readonly of: 'names' | 'settings' | 'partitions' };
}

/** The types of event that `orchestrator.on` takes. */
export type EventType = keyof EventDetails;

/** An event. `name` is the policy's name, which is the call's unless the policy has its own. */
export type ResilienceEvent<T extends EventType = EventType> = {
  [K in T]: { readonly type: K; readonly name: string } & EventDetails[K];
}[T];

/** An event's fields, less anything that may be a user's data: a partition, and an error's message. */
export function fieldsOf(event: ResilienceEvent): Record<string, unknown> {
  const fields: Record<string, unknown> = {};
  for (const [key, value] of Object.entries(event)) {
    if (value !== undefined && key !== 'partition') fields[key] = key === 'error' ? labelOf(value) : value;
  }
  return fields;
}
