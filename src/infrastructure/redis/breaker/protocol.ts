import type { Verdict } from '../../../application/ports/breaker-store';
import type { CircuitBreakerSettings } from '../../../domain/policies/circuit-breaker';

/** What a replica has seen since its last report. Ages are milliseconds before the report. */
export interface Outcomes {
  readonly calls: number;
  readonly failures: number;
  readonly slowCalls: number;
  /** Failures since the last success among them. */
  readonly run: number;
  readonly successAge: number | undefined;
  readonly failureAge: number | undefined;
}

type RuleName =
  'failureThreshold' | 'failureRate' | 'window' | 'minimumCalls' | 'halfOpenCalls' | 'successThreshold';

/** What a replica tells Redis of one breaker. Every request is answered with the `FleetView`. */
export interface BreakerRequest {
  readonly replica: string;
  readonly channel: string;
  /** What to announce when the state changes. */
  readonly notice: string;
  readonly quorum: number;
  readonly rules: Pick<CircuitBreakerSettings, RuleName> & {
    readonly slowRate: number | undefined;
    readonly probeFailureThreshold: number | undefined;
  };
  /** How long to stay open, should this request open it. Then the same without jitter, for the spell under way. */
  readonly recoveryMs: number;
  readonly plainRecoveryMs: number;
  readonly probeTimeoutMs: number;
  /** The spell and the reset that the replica last heard of. Outcomes from before either count no more. */
  readonly spell: number | undefined;
  readonly resetAt: number | undefined;
  readonly outcomes?: Outcomes;
  /** For how long the replica's own circuit, which its own failures opened, is to count towards the quorum. */
  readonly trippedMs: number;
  /** It has calls that an open fleet refuses, so it would like a turn at probing. */
  readonly isWaiting: boolean;
  /** The name under which it asks for a lease on a probe. */
  readonly lease?: string;
  readonly probe?: { readonly lease: string; readonly spell: number; readonly verdict: Verdict };
}

/** What Redis says of a name. */
export interface NameView {
  readonly isolated: boolean;
  /** The time of the last `reset()`, or 0. */
  readonly resetAt: number;
  /** The isolation was put back after a loss of data, by a replica that knew of no reset since `resetAt`. */
  readonly restored: boolean;
}

/** What Redis says of one breaker. */
export interface FleetView extends NameView {
  /** Changes with each opening and closing. 0 when Redis knows of neither. */
  readonly spell: number;
  /** Openings since it was last closed, so 0 while it is. */
  readonly openings: number;
  /** How long the last opening was for, and how much of that is left. */
  readonly recoveryMs: number;
  readonly leftMs: number;
  /** A roll call is under way, and this replica's failures are part of the reason: it is to report again shortly. */
  readonly isInDoubt: boolean;
  readonly granted: boolean;
  /** After a lease was denied: when to ask again. */
  readonly retryMs: number;
}
