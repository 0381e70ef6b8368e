import type { Duration } from '../duration';
import { duration, either, flag, positiveDuration, wholeNumber } from '../options/rules';
import { Shape, type Filled, type Rules } from '../options/shape';

/** How a dependency is checked. Given to the lifecycle, these are the defaults of every dependency. */
export interface CheckOptions {
  /** The pause between checks. Default: 10 s. */
  readonly healthCheckInterval?: Duration;
  /** A check that takes longer has failed. Default: 5 s. */
  readonly healthCheckTimeout?: Duration;
  /** Failed checks in a row that make it unhealthy. Default: 3. */
  readonly failureThreshold?: number;
  /** Good checks in a row that end that. Default: 1. */
  readonly successThreshold?: number;
}

/** A dependency's timings and flags. */
export interface DependencyFlags extends CheckOptions {
  /** The service is not ready while it is unhealthy. Default: false. */
  readonly critical?: boolean;
  /** The service is not alive while it is unhealthy, so that it gets restarted. Default: false. */
  readonly liveness?: boolean;
  /** Lower ones close first, and equal ones together. Default: 10. */
  readonly shutdownPriority?: number;
  /** Holds its breaker open while it is unhealthy. Default: false. */
  readonly holdBreaker?: boolean;
}

/** The steps of a shutdown. */
export interface ShutdownOptions {
  /** How long it keeps serving after it stops being ready, for load balancers to notice. Default: 5 s. */
  readonly delay?: Duration;
  /** How long the work in flight may take to end, and then each group of dependencies to close. Default: 15 s. */
  readonly drainTimeout?: Duration;
  /** How long an idle connection stays open, in case a request is on its way. Default: 1 s. */
  readonly idleGrace?: Duration;
  /** Ends the managed servers' WebSockets and event streams as the drain begins. Default: true. */
  readonly endStreams?: boolean;
  /** After a signal, ends a process that is still alive a second after the shutdown. Default: true. */
  readonly exit?: boolean;
}

/** A lifecycle's timings and flags. */
export interface LifecycleFlags extends CheckOptions {
  /** How long `start()` waits for the critical dependencies (30 s). With `false`, readiness disregards them. */
  readonly gate?: boolean | { readonly timeout?: Duration };
  /** Shuts down on SIGTERM and SIGINT, and when critical work has failed and nothing else is left. Default: true. */
  readonly handleSignals?: boolean;
  readonly shutdown?: ShutdownOptions;
}

/** Timings and flags from a file or the environment, which take precedence over those in code. */
export interface LifecycleConfig extends LifecycleFlags {
  /** By name. */
  readonly dependencies?: Readonly<Record<string, DependencyFlags>>;
}

export type CheckSettings = Filled<CheckOptions>;
export type DependencySettings = Filled<DependencyFlags>;
export type ShutdownSettings = Filled<ShutdownOptions>;

interface GateSettings {
  readonly timeout: number;
}

export interface LifecycleSettings extends CheckSettings {
  readonly gate: boolean | GateSettings;
  readonly handleSignals: boolean;
  readonly shutdown: ShutdownSettings;
}

const checkRules: Rules<CheckSettings> = {
  healthCheckInterval: positiveDuration,
  healthCheckTimeout: positiveDuration,
  failureThreshold: wholeNumber(1),
  successThreshold: wholeNumber(1),
};

const shutdownShape = new Shape<ShutdownSettings>('lifecycle.shutdown', {
  rules: {
    delay: duration,
    drainTimeout: positiveDuration,
    idleGrace: duration,
    endStreams: flag,
    exit: flag,
  },
  defaults: { delay: 5000, drainTimeout: 15_000, idleGrace: 1000, endStreams: true, exit: true },
});

const gateShape = new Shape<GateSettings>('lifecycle.gate', {
  rules: { timeout: positiveDuration },
  defaults: { timeout: 30_000 },
});

export const lifecycleRules: Rules<LifecycleSettings> = {
  ...checkRules,
  gate: either(flag, gateShape),
  handleSignals: flag,
  shutdown: shutdownShape,
};

export const lifecycleDefaults: LifecycleSettings = {
  healthCheckInterval: 10_000,
  healthCheckTimeout: 5000,
  failureThreshold: 3,
  successThreshold: 1,
  gate: true,
  handleSignals: true,
  shutdown: shutdownShape.make(),
};

export const dependencyRules: Rules<DependencySettings> = {
  critical: flag,
  liveness: flag,
  shutdownPriority: wholeNumber(0),
  holdBreaker: flag,
  ...checkRules,
};

// Without defaults, so that each holds only what was given and can be laid over another.
export const lifecycleFields = new Shape<Partial<LifecycleSettings>>('lifecycle', { rules: lifecycleRules });
export const dependencyFields = new Shape<Partial<DependencySettings>>('dependency', {
  rules: dependencyRules,
});

/** The settings from code, with the configuration's laid over them. */
export function configured<T extends LifecycleSettings>(
  settings: T,
  { shutdown, ...flags }: LifecycleFlags,
): T {
  return {
    ...settings,
    ...lifecycleFields.make(flags),
    shutdown: shutdownShape.make({ ...settings.shutdown, ...shutdown }),
  };
}

/** A dependency's settings: the lifecycle's, then its own, then the configuration's for it. */
export function dependencySettings(
  { healthCheckInterval, healthCheckTimeout, failureThreshold, successThreshold }: CheckSettings,
  own: Partial<DependencySettings>,
  fromConfig: DependencyFlags | undefined,
): DependencySettings {
  const checks = { healthCheckInterval, healthCheckTimeout, failureThreshold, successThreshold };
  return {
    critical: false,
    liveness: false,
    shutdownPriority: 10,
    holdBreaker: false,
    ...checks,
    ...own,
    ...dependencyFields.make(fromConfig),
  };
}

/** Undefined when the gate is off. */
export function gateTimeoutOf({ gate }: LifecycleSettings): number | undefined {
  return gate === false ? undefined : (gate === true ? gateShape.make() : gate).timeout;
}
