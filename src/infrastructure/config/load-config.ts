import type { KernelConfig } from '../../domain/kernels/kernel-config';
import type { LifecycleConfig } from '../../domain/lifecycle/settings';
import { unspelledNames } from '../../domain/names';
import type { ResiliencePolicy } from '../../domain/policies/policy';
import type { PolicyTable } from './policy-table';
import { resolveConfig, type ConfigOptions } from './resolve-config';

/** Policies by name, ready for `createOrchestrator`. */
export interface Config {
  readonly policies: Readonly<Record<string, ResiliencePolicy>>;
  /** There if the file or `RESILIENCE_CLASSIFY` says so. */
  readonly classify?: boolean;
}

export function policiesOf(
  rows: Iterable<readonly [string, ResiliencePolicy]>,
  table: PolicyTable,
): Config['policies'] {
  const policies = Object.fromEntries(rows);
  unspelledNames.set(policies, table.unspelled);
  return policies;
}

export function configOf(table: PolicyTable): Config {
  const rows = table
    .all()
    .flatMap(({ name, traced }) => (traced === undefined ? [] : [[name, traced.policy] as const]));
  const { classify } = table;
  return { policies: policiesOf(rows, table), ...(classify !== undefined && { classify }) };
}

/**
 * Reads policies from code, a file and the environment: `createOrchestrator(loadConfig())`.
 * It throws one `ConfigurationError` that names every problem, with its file and line or its variable.
 */
export function loadConfig(options?: ConfigOptions): Config {
  return configOf(resolveConfig(options).table);
}

/** Reads the lifecycle's and the dependencies' timings and flags from the same sources: `createLifecycle({ config })`. */
export function loadLifecycleConfig(options?: ConfigOptions): LifecycleConfig {
  return resolveConfig(options).table.lifecycle.config();
}

/** Reads kernels' launch options from the same sources: `createKernelRuntime({ orchestrator, config })`. */
export function loadKernelConfig(options?: ConfigOptions): KernelConfig {
  return resolveConfig(options).table.kernels.byName();
}
