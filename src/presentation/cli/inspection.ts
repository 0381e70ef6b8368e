import path from 'node:path';
import { pathToFileURL } from 'node:url';
import { layersOf } from '../../domain/policies/layers';
import { warningsAbout, worstCaseOf, type WorstCase } from '../../domain/analysis';
import { ConfigurationError } from '../../domain/errors';
import { isRecord } from '../../domain/options/rules';
import { named } from '../../domain/policies/composition';
import { describePolicy } from '../../infrastructure/config/describe-policy';
import type { TracedPolicy } from '../../infrastructure/config/reading/traced-policy';
import { resolveConfig, type ConfigOptions, type Resolved } from '../../infrastructure/config/resolve-config';

/** The flags that say where the configuration is. */
export interface SourceFlags {
  readonly config?: string;
  readonly profile?: string;
  readonly defaults?: string;
  readonly json?: boolean;
}

/** What the command has to say of one policy. */
export interface Finding {
  readonly name: string;
  readonly traced: TracedPolicy;
  readonly line: string;
  readonly worstCase: WorstCase;
  readonly warnings: readonly string[];
}

export interface Inspection extends Resolved {
  readonly findings: readonly Finding[];
}

export async function resolveFlags(flags: SourceFlags): Promise<Resolved> {
  const defaults = flags.defaults === undefined ? undefined : await importDefaults(flags.defaults);
  return resolveConfig({ file: flags.config, profile: flags.profile, defaults });
}

/** Loads the configuration as the service would, and looks each policy over. */
export async function inspect(file: string | undefined, flags: SourceFlags): Promise<Inspection> {
  if (file !== undefined && flags.config !== undefined)
    throw new ConfigurationError('Name the file once, not also with --config');
  const resolved = await resolveFlags({ ...flags, config: file ?? flags.config });
  const registry = resolved.table.registry();
  const findings = resolved.table.all().flatMap(({ name, traced }) => {
    if (traced === undefined) return [];
    const stack = layersOf(named(name), registry, []).map(({ policy }) => policy);
    return {
      name,
      traced,
      line: describePolicy(traced.policy),
      worstCase: worstCaseOf(stack),
      warnings: warningsAbout(stack),
    };
  });
  if (
    findings.length === 0 &&
    resolved.files.size +
      Object.keys({ ...resolved.table.lifecycle.config(), ...resolved.table.kernels.byName() }).length ===
      0
  ) {
    throw new ConfigurationError('There is no configuration: name a file, or set RESILIENCE_CONFIG');
  }
  return { ...resolved, findings };
}

async function importDefaults(file: string): Promise<ConfigOptions['defaults']> {
  const exported: unknown = await import(pathToFileURL(path.resolve(file)).href).catch((error: unknown) => {
    throw new ConfigurationError(
      `${file} could not be loaded: ${error instanceof Error ? error.message : String(error)}`,
    );
  });
  // A CommonJS module's exports arrive under `default`.
  const holder = [exported, isRecord(exported) && exported.default].find(
    (each) => isRecord(each) && 'defaults' in each,
  );
  if (!isRecord(holder))
    throw new ConfigurationError(`${file} must export "defaults": an object that maps names to policies`);
  return holder.defaults as ConfigOptions['defaults'];
}

/** A finding as `--json` gives it. A time without a bound is null. */
export function asJson({ traced, line, worstCase, warnings }: Finding): object {
  return { description: line, policy: traced.policy, worstCase, warnings };
}
