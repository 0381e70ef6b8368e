export type { FailoverGroup } from '../../application/lifecycle/health/failover-group';
export type {
  Dependency,
  FailoverOptions,
  HealthReport,
  Lifecycle,
  ShutdownReport,
  SupervisionOptions,
} from '../../application/lifecycle/lifecycle';
export type { Checkpoint, CheckpointStore } from '../../application/ports/checkpoint-store';
export type { DependencyAdapter } from '../../application/ports/dependency-adapter';
export type { Supervised } from '../../application/lifecycle/supervision/supervisor';
export { CheckpointError } from '../../domain/lifecycle/checkpoint-error';
export type {
  HealthCheck,
  HealthResult,
  HealthStatus,
  HookContext,
  LifecycleState,
} from '../../domain/lifecycle/health';
export type { Incident, RecoveryStep, RunContext } from '../../domain/lifecycle/recovery';
export type { LifecycleConfig } from '../../domain/lifecycle/settings';
export { createLifecycle, type LifecycleOptions } from './create-lifecycle';
export { fileCheckpoints } from './file-checkpoints';
