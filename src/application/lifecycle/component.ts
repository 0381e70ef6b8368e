import type { HealthResult, HealthStatus, HookContext } from '../../domain/lifecycle/health';
import type { DependencySettings } from '../../domain/lifecycle/settings';
import type { DependencyDefaults } from '../calls/contract/integration';
import type { HealthSource } from './health/health-monitor';
import type { Supervisor } from './supervision/supervisor';

export type Hook = (context: HookContext) => unknown;

/** A dependency, a failover group or supervised work, as the lifecycle keeps it. */
export interface Component<S extends HealthSource = HealthSource> {
  readonly name: string;
  readonly settings: DependencySettings;
  readonly source: S;
  /** What the orchestrator is to provide under its name. */
  readonly defaults?: DependencyDefaults;
  /** Checks it once more, whatever the thresholds. */
  checkNow?(): Promise<HealthResult>;
  /** Whether its health is known yet, as opposed to merely not known to be good. Default: it is. */
  hasVerdict?(): boolean;
  /** What stops it taking work. */
  readonly intakes: readonly (readonly [string, Hook])[];
  /** What closes it, by the name that the report gives each. */
  readonly hooks: readonly (readonly [string, Hook])[];
  readonly supervisor?: Supervisor;
  /** The status that the listeners were last told. */
  announced?: HealthStatus;
}
