import type { ExecutionContext } from '../../domain/execution-context';
import type { HealthCheck, HookContext } from '../../domain/lifecycle/health';

/** What the lifecycle can do with a client. Each part is optional. */
export interface DependencyAdapter {
  /** Says whether the dependency is well. */
  readonly healthCheck?: HealthCheck;
  /** Stands around each attempt of a call to the dependency, inside its policy. */
  wrapCall?(attempt: () => Promise<unknown>, context: ExecutionContext): unknown;
  /** Closes the client. When the signal aborts, it should stop being polite. */
  shutdown?(context: HookContext): unknown;
}
