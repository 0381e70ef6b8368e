import type { CircuitState } from '../../domain/events';
import type {
  HealthCheck,
  HealthResult,
  HealthStatus,
  HookContext,
  LifecycleState,
} from '../../domain/lifecycle/health';
import type { RecoveryStep, Run } from '../../domain/lifecycle/recovery';
import type { DependencyFlags } from '../../domain/lifecycle/settings';
import type { ResiliencePolicy } from '../../domain/policies/policy';
import type { ConcurrencyHandle } from '../calls/contract/handles';
import type { DependencyAdapter } from '../ports/dependency-adapter';
import type { ProcessHealth } from '../ports/host-process';
import type { FailoverGroup, Selection } from './health/failover-group';
import type { Supervised } from './supervision/supervisor';

/** What a dependency and a failover group have in common. */
interface Declaration extends DependencyFlags {
  /** Its name in the health report, and for `orchestrator.call`. */
  readonly name: string;
  /** The policy of calls to it, unless one is registered under its name. Default: none, or a breaker with `holdBreaker`. */
  readonly policy?: ResiliencePolicy;
}

/** Something that the service needs. With only a name and `shutdown`, it is a plain shutdown hook. */
export interface Dependency extends Declaration {
  /** One from `holdfast/adapters`, or your own. */
  readonly adapter?: DependencyAdapter;
  /** Takes the place of the adapter's. With neither, it always counts as healthy. */
  readonly healthCheck?: HealthCheck;
  /** Takes no more work, as the drain begins, and resolves when the work in hand is done. Takes the place of the adapter's. */
  readonly stopIntake?: (context: HookContext) => unknown;
  /** Takes the place of the adapter's. */
  readonly shutdown?: (context: HookContext) => unknown;
}

/** A dependency made of several resources, of which one is enough. */
export interface FailoverOptions<T> extends Declaration {
  /** By name, the preferred one first. */
  readonly resources: Readonly<Record<string, T>>;
  /** Makes the adapter that checks and closes a resource. */
  readonly adapter?: (resource: NoInfer<T>) => DependencyAdapter;
  /** Takes the place of the adapter's. */
  readonly healthCheck?: (resource: NoInfer<T>, context: HookContext) => unknown;
  /** Takes the place of the adapter's. */
  readonly shutdown?: (resource: NoInfer<T>, context: HookContext) => unknown;
  /** Default: `'firstHealthy'`. */
  readonly selection?: Selection<NoInfer<T>>;
}

/** Long-running work, such as a consumer, and what to do when it fails. */
export interface SupervisionOptions<State, Replica> {
  /** Its name in the health report, and of its checkpoint. */
  readonly name: string;
  readonly run: Run<State, Replica>;
  /** The service is not ready once this work has failed for good. Default: false. */
  readonly critical?: boolean;
  /** The service is not alive once this work has failed for good, so that it gets restarted. Default: false. */
  readonly liveness?: boolean;
  /** Default: three restarts. */
  readonly recovery?: readonly RecoveryStep<State, NoInfer<Replica>>[];
  /** What the work can run against. It begins with the first, and `useReplica` moves on. */
  readonly replicas?: readonly Replica[];
  /** The version of the state's layout. Default: 1. */
  readonly checkpointVersion?: number;
  /** Brings a state of an earlier version up to this one. */
  readonly migrate?: (state: unknown, fromVersion: number) => State | PromiseLike<State>;
}

/** One line of the health report. */
export interface DependencyHealth extends HealthResult {
  readonly critical: boolean;
  /** There if its policy has a breaker. */
  readonly breaker?: { readonly state: CircuitState; readonly consecutiveFailures: number };
  /** There if its policy has a bulkhead. */
  readonly bulkhead?: ConcurrencyHandle['stats'];
}

/** How the service is, as last known. It holds no error message, address or secret. */
export interface HealthReport {
  /** Unhealthy if a critical dependency is. Degraded if anything else is amiss. */
  readonly status: HealthStatus;
  readonly state: LifecycleState;
  readonly ready: boolean;
  readonly dependencies: Readonly<Record<string, DependencyHealth>>;
  readonly process: ProcessHealth;
}

/** How a shutdown went. */
export interface ShutdownReport {
  /** Whether nothing was cut off, failed or timed out. */
  readonly clean: boolean;
  readonly durationMs: number;
  /** Connections that were still busy at the drain timeout. */
  readonly connectionsCut: number;
  /** Calls that were still in flight then. */
  readonly callsAbandoned: number;
  /** Dependencies and supervised work, by name, in the order in which they ended. */
  readonly closed: readonly string[];
  readonly failed: readonly { readonly name: string; readonly error: unknown }[];
  readonly timedOut: readonly string[];
}

/** What a lifecycle tells its listeners, by type. */
export interface LifecycleEvents {
  stateChange: { readonly from: LifecycleState; readonly to: LifecycleState };
  /** `from` is undefined the first time. */
  healthChange: {
    readonly name: string;
    readonly from: HealthStatus | undefined;
    readonly to: HealthStatus;
    readonly reason?: string;
  };
  stopped: ShutdownReport;
}

/** A server from `node:http` or `node:https`, by its shape. */
export interface HttpServer {
  readonly listening: boolean;
  closeAllConnections(): void;
}

/** A server from `node:http2`, by its shape. */
export interface Http2ServerLike {
  readonly listening: boolean;
  updateSettings(settings: never): void;
}

/** A service's dependencies, its health, and its way from start to stop. */
export interface Lifecycle {
  readonly state: LifecycleState;
  /** Whether it is running and no critical dependency is unhealthy. */
  readonly ready: boolean;
  /** False once it has stopped, and while it runs and something with `liveness` is unhealthy. */
  readonly live?: boolean;
  /** Whether it has ever been running. */
  readonly started: boolean;
  /** The longest that a shutdown can take with the dependencies as they are now, for `terminationGracePeriodSeconds`. */
  readonly worstCaseShutdownMs: number;

  /** Begins checking, and resolves when the critical dependencies are healthy. It rejects at the gate's timeout. */
  start(): Promise<void>;
  /** Shuts down, once however often it is asked. It never rejects. */
  shutdown(): Promise<ShutdownReport>;
  /** The last known health. It never waits on a dependency. */
  health(): HealthReport;
  /** Listens for one type of event. Returns the function that unsubscribes. */
  on<T extends keyof LifecycleEvents>(type: T, listener: (event: LifecycleEvents[T]) => unknown): () => void;

  /** Drains this server's connections at shutdown. */
  manage(server: HttpServer | Http2ServerLike): void;
  /** Adds a dependency, before or after the start. */
  register(dependency: Dependency): void;
  /** Adds a group of resources as one dependency, and returns the way to pick one. */
  failover<T>(options: FailoverOptions<T>): FailoverGroup<T>;
  /** Runs work for as long as the service is running, and recovers it when it fails. */
  supervise<State = unknown, Replica = undefined>(options: SupervisionOptions<State, Replica>): Supervised;
  /** Stops checking a dependency, or stops supervised work, and says whether there was one. It closes no client. */
  unregister(name: string): boolean;
}
