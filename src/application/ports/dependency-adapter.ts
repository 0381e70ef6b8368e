import type { ExecutionContext } from '../../domain/execution-context';
import type { HealthCheck, HookContext } from '../../domain/lifecycle/health';

/** What the lifecycle can do with a client. Each part is optional. */
export interface DependencyAdapter {
  /** Says whether the dependency is well. */
  readonly healthCheck?: HealthCheck;
  /** Stands around each attempt of a call to the dependency, inside its policy. */
  wrapCall?(attempt: () => Promise<unknown>, context: ExecutionContext): unknown;
  /** Takes no more work, and resolves when the work in hand is done. It runs as the drain begins, while every dependency is open. */
  stopIntake?(context: HookContext): unknown;
  /** Closes the client. When the signal aborts, it should stop being polite. */
  shutdown?(context: HookContext): unknown;
}
