/** `closed` lets calls through, `open` refuses them, `halfOpen` lets a few probes test the dependency. */
export type CircuitState = 'closed' | 'open' | 'halfOpen';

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
  };
  /** A breaker changed state. */
  circuitChange: {
    readonly partition: string | undefined;
    readonly from: CircuitState;
    readonly to: CircuitState;
  };
  /** A bound on states was reached and none could be evicted, so a newcomer shares the overflow state. */
  overflow: { readonly of: 'names' | 'settings' | 'partitions' };
}

/** The types of event that `orchestrator.on` takes. */
export type EventType = keyof EventDetails;

/** An event. `name` is the policy's name, which is the call's unless the policy has its own. */
export type ResilienceEvent<T extends EventType = EventType> = {
  [K in T]: { readonly type: K; readonly name: string } & EventDetails[K];
}[T];
