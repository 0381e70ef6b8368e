import type { CircuitState, ConnectionState } from '../../../domain/events';
import type { CircuitStats } from '../../ports/breaker-store';

/** The attempts that came to a name's breakers in this process, within their `statsWindow`. */
export interface RecentCalls {
  readonly successes: number;
  readonly failures: number;
  /** The failures that were a `TimeoutError`. */
  readonly timeouts: number;
  /** Attempts that count on neither side, such as a business error or a caller's abort. */
  readonly ignored: number;
  /** Attempts that were refused, or would have been in observe mode. */
  readonly rejections: number;
  /** In milliseconds, and all 0 while there is no call to go by. A percentile may be up to 5% too high. */
  readonly latency: {
    readonly mean: number;
    readonly p50: number;
    readonly p90: number;
    readonly p99: number;
    readonly max: number;
  };
}

/** Every breaker under one name. It reports the one that is worst off, and stays up to date. */
export interface CircuitBreakerHandle {
  readonly state: CircuitState;
  readonly stats: CircuitStats;
  /**
   * The error, or the refused value, of the failure in this process that last opened it.
   * Undefined while it is closed or isolated, and when slow calls or other replicas opened it.
   */
  readonly openedBy?: unknown;
  /** Rolling counts and latencies of all of them together. Undefined unless one has a `statsWindow`. */
  readonly recent?: RecentCalls | undefined;
  /** Opens them until `reset()`, together with any that come into being meanwhile. Shared ones open in every process. */
  isolate(): Promise<void>;
  /** Closes them and forgets their failures. Shared ones close in every process. */
  reset(): Promise<void>;
}

/** Every rate limit under one name. It reports the one that is worst off, and stays up to date. */
export interface RateLimiterHandle {
  readonly stats: {
    /** Permits that can be had now. Infinity until the name has a rate limit. */
    readonly available: number;
    /** Calls that wait for a permit. */
    readonly queued: number;
  };
}

/** Every bulkhead, or every adaptive limit, under one name. It reports the one that is worst off, and stays up to date. */
export interface ConcurrencyHandle {
  readonly stats: {
    /** Slots in all. Infinity until the name has such a policy. */
    readonly limit: number;
    /** Free slots. */
    readonly available: number;
    /** Slots that are taken. */
    readonly running: number;
    /** Calls that wait for a slot. */
    readonly queued: number;
  };
}

/** Every cache under one name. */
export interface CacheHandle {
  readonly stats: {
    /** Entries in all, counting expired ones that nobody has come across yet. */
    readonly size: number;
  };
  /** Forgets a key of one partition, or of the calls that have none. A value being loaded now is not kept either. */
  invalidate(key: string, partition?: string): Promise<void>;
  /** Forgets every key of every partition. */
  clear(): Promise<void>;
}

/** Every connection that `reconnect` looks after under one name. It reports the one that is worst off. */
export interface ConnectionHandle {
  /** `connected` until a call finds otherwise. */
  readonly state: ConnectionState;
}
