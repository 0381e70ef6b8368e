import { MAX_NAMES } from '../../domain/names';
import { show, suggest } from '../../domain/options/complaints';
import { plainOptions } from '../../domain/options/plain-options';
import { anyObject, anyText, anyThat, either } from '../../domain/options/rules';
import { Shape } from '../../domain/options/shape';
import { checkPolicy } from '../../domain/policies/composition';
import type { ResiliencePolicy } from '../../domain/policies/policy';
import { meansProduction, nodeRuntime } from '../node-runtime';
import { PolicyTable } from './policy-table';
import { Problems } from './problems';
import { matchKey } from './reading/keys';
import { made } from './reading/traced-policy';
import { applySection, type ConfigDocument } from './sources/document';
import { readSources } from './sources/read-sources';

/** Where a configuration comes from. Lowest precedence first: `defaults`, the file, its profile, the environment. */
export interface ConfigOptions {
  /** A YAML, JSON or `.env` file. Default: the one in `RESILIENCE_CONFIG`, if any. */
  readonly file?: string | URL;
  /** The variables to read. Default: `process.env`. */
  readonly env?: Readonly<Record<string, string | undefined>>;
  /** A profile of the file. Default: `RESILIENCE_PROFILE`, else `NODE_ENV` where the file has that profile. */
  readonly profile?: string;
  /** Policies made in code, by name, for the other sources to change or replace. */
  readonly defaults?: Readonly<Record<string, ResiliencePolicy>>;
}

const isPlainObject = (value: unknown): boolean => plainOptions(value, []) !== undefined;

export const configRules = {
  file: either(
    anyText,
    anyThat<URL>('a file URL', (value) => value instanceof URL && value.protocol === 'file:'),
  ),
  env: anyThat<NonNullable<ConfigOptions['env']>>(anyObject.expected, isPlainObject),
  profile: anyText,
  defaults: anyThat<NonNullable<ConfigOptions['defaults']>>(
    'an object that maps names to policies',
    isPlainObject,
  ),
};

const configShape = new Shape<ConfigOptions>('loadConfig', { rules: configRules });

/** A configuration, with everything that is known of where it came from. */
export interface Resolved {
  readonly table: PolicyTable;
  readonly profile: string | undefined;
  /** The text of each file that was read, by its path. */
  readonly files: ReadonlyMap<string, string>;
  readonly isBlank: boolean;
}

/** Reads every source, and throws one `ConfigurationError` that names every problem. It tells `onFile` of each file that it tries. */
export function resolveConfig(given: ConfigOptions | undefined, onFile?: (file: string) => void): Resolved {
  const options = configShape.make(given);
  const problems = new Problems();
  const table = new PolicyTable(problems);
  for (const [name, policy] of Object.entries(options.defaults ?? {})) {
    const where = `defaults[${show(name)}]`;
    if (table.find(name))
      problems.add(where, 'This differs from another name only in letter case or separators');
    table.put(
      name,
      where,
      problems.attempt(where, () => made(checkPolicy(policy) as ResiliencePolicy, 'code')),
    );
  }

  const { document, environments, files, isWhole, isBlank } = readSources(
    options.file,
    options.env ?? process.env,
    problems,
    onFile,
  );
  const setting = (name: 'RESILIENCE_PROFILE' | 'NODE_ENV'): { value: string; where: string } | undefined =>
    environments.map((environment) => environment.get(name)).findLast((variable) => variable !== undefined);
  const asked = options.profile
    ? { value: options.profile, where: 'The profile' }
    : setting('RESILIENCE_PROFILE');
  const names = [...(document?.profiles.keys() ?? [])];
  const profile = matchKey((asked ?? setting('NODE_ENV'))?.value ?? '', names);
  if (asked !== undefined && profile === undefined && isWhole) {
    problems.add(asked.where, `There is no profile ${show(asked.value)}. ${suggest(asked.value, names)}`);
  }

  const chosen = applyDocument(document, profile, table, problems);
  // Without the file, every change to one of its policies would be reported as a change to nothing.
  if (isWhole) {
    for (const environment of environments) environment.applyTo(chosen);
    chosen.checkReferences();
  }
  if (chosen.all().length > MAX_NAMES)
    problems.add('The configuration', `At most ${MAX_NAMES} policies can be registered`);
  if (environments.at(-1)?.get('NODE_ENV') === undefined)
    refuseStrayChaos(chosen, setting('NODE_ENV'), problems);
  problems.throwIfAny();
  return { table: chosen, profile, files, isBlank };
}

/** Chaos goes by the process's own `NODE_ENV`, so a file that says production would not turn it off. */
function refuseStrayChaos(
  table: PolicyTable,
  stated: { value: string; where: string } | undefined,
  problems: Problems,
): void {
  if (stated === undefined || !meansProduction(stated.value) || nodeRuntime.isProduction()) return;
  const hasChaos = (policy: ResiliencePolicy | undefined): boolean =>
    policy?.kind === 'combine'
      ? policy.policies.some(hasChaos)
      : policy?.kind === 'chaos' && !policy.allowInProduction;
  for (const { name } of table.all().filter(({ traced }) => hasChaos(traced?.policy)))
    problems.add(
      stated.where,
      `The chaos in ${show(name)} stays on until the process itself has NODE_ENV=production`,
    );
}

/** Reads every profile, so that a mistake in production's shows in development too. */
function applyDocument(
  document: ConfigDocument | undefined,
  profile: string | undefined,
  table: PolicyTable,
  problems: Problems,
): PolicyTable {
  let chosen = table;
  if (document !== undefined) applySection(document.top, table, problems);
  for (const [name, section] of document?.profiles ?? []) {
    const overlay = new PolicyTable(problems, table);
    applySection(section, overlay, problems);
    if (name === profile) chosen = overlay;
  }
  return chosen;
}
