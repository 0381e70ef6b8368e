import type { CircuitState } from '../../domain/events';

/** How a stretch of a simulation went. A figure is undefined where there was nothing to take it from. */
export interface SimulationFigures {
  readonly startMs: number;
  readonly endMs: number;
  /** Requests that came. */
  readonly requests: number;
  /** Replies a second that came in time. A fallback's value is no reply. */
  readonly goodput: number;
  /** The share of the requests that got a reply in time. */
  readonly successRate: number | undefined;
  /** How long the replies took, late ones included, to within 2%. */
  readonly p50Ms: number | undefined;
  readonly p99Ms: number | undefined;
  /** Calls that reached the backend, for each request. */
  readonly callsPerRequest: number | undefined;
  /** Attempts that the policy itself refused. */
  readonly rejections: number;
  /** Requests that got a fallback's value. */
  readonly fallbacks: number;
}

/** How one phase went. */
export interface PhaseFigures extends SimulationFigures {
  readonly name: string;
  /** Whether it is in any way worse than the scenario's own conditions. */
  readonly isTrouble: boolean;
  /** The goodput, as a share of what the backend could serve or else of what was asked, whichever is less. */
  readonly capacityUsed: number | undefined;
}

/** How one step of the timeline went. */
export interface StepFigures extends SimulationFigures {
  /** The worst state that any breaker was in. */
  readonly breaker: CircuitState;
}

/** What a policy made of a scenario. */
export interface SimulationResult extends SimulationFigures {
  /**
   * From the end of the last trouble until nine in ten requests succeed again, for good. Infinity if that has not come by the end,
   * and undefined if the scenario has no time after any trouble.
   */
  readonly recoveryMs: number | undefined;
  readonly phases: readonly PhaseFigures[];
  /** At most 150 equal steps. */
  readonly timeline: readonly StepFigures[];
}
