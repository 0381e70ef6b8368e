import { kernelFields } from '../../../domain/kernels/kernel-config';
import { nearest } from '../../../domain/options/complaints';
import { fold } from '../../../domain/options/fold';
import type { NamedOptions } from '../named-options';
import type { PolicyTable } from '../policy-table';
import type { Problems } from '../problems';
import { isOurs, type Variable } from '../syntax/dotenv';
import { MAX_NESTING, type Entry, type Node } from '../syntax/nodes';

const POLICY = 'RESILIENCE_POLICY_';
const DEPENDENCY = 'RESILIENCE_DEPENDENCY_';
const KERNEL = 'RESILIENCE_KERNEL_';
const LIFECYCLE = 'RESILIENCE_LIFECYCLE_';
const SETTINGS = [
  'RESILIENCE_CONFIG',
  'RESILIENCE_PROFILE',
  'RESILIENCE_PRESETS',
  'RESILIENCE_CLASSIFY',
  'RESILIENCE_LOG_LEVEL',
  'NODE_ENV',
] as const;

/** The variables of one source: the process, or a `.env` file. */
export class Environment {
  private readonly settings = new Map<string, Variable>();
  /** The variables of each family, by its prefix. */
  private readonly families = new Map(
    [POLICY, DEPENDENCY, KERNEL, LIFECYCLE].map((prefix) => [prefix, [] as Variable[]]),
  );

  constructor(
    variables: readonly Variable[],
    private readonly problems: Problems,
  ) {
    const seen = new Map<string, Variable>();
    for (const written of variables) {
      // Some launchers leave a value's quotes on.
      const variable = {
        ...written,
        value: written.value
          .trim()
          .replace(/^(["'])([^]*)\1$/, '$2')
          .trim(),
      };
      const name = variable.name.toUpperCase();
      if (variable.value === '') continue;
      const key = name.split('__').map(fold).join('__');
      const twin = seen.get(key);
      seen.set(key, variable);
      if (twin === undefined) this.add(name, variable);
      else if (twin.value !== variable.value)
        problems.add(variable.where, `This is given twice: ${twin.where} is the same variable`);
    }
  }

  static of(env: Readonly<Record<string, string | undefined>>, problems: Problems): Environment {
    const names = Object.keys(env).filter(isOurs).sort();
    return new Environment(
      names.map((name) => ({ name, value: String(env[name] ?? ''), where: name })),
      problems,
    );
  }

  get(setting: (typeof SETTINGS)[number]): Variable | undefined {
    return this.settings.get(setting);
  }

  /** Whether it has no variable that Holdfast acts on. */
  get isBlank(): boolean {
    return (
      [...this.settings.keys()].every((name) => name === 'NODE_ENV') &&
      [...this.families.values()].flat().length === 0
    );
  }

  /** A set of presets first, then whole policies, then single fields, whatever the order of the variables. */
  applyTo(table: PolicyTable): void {
    const classify = this.get('RESILIENCE_CLASSIFY');
    if (classify !== undefined)
      table.setClassify({ key: classify.name, value: scalar(classify), where: classify.where });
    const set = this.get('RESILIENCE_PRESETS');
    if (set !== undefined) table.addSet(scalar(set));

    const policies = entriesOf(this.assignmentsOf(POLICY)).map((entry) => ({
      ...entry,
      key: camelCase(entry.key),
    }));
    for (const { key } of policies) if (table.find(key) === undefined) table.unspelled.add(key);
    for (const entry of policies) if (entry.value.type !== 'map') table.write(entry);
    // All of a policy's fields at once, since one may be valid only together with another.
    for (const { key, value, where } of policies)
      if (value.type === 'map') table.change(key, where, value.entries);

    const own = this.assignmentsOf(LIFECYCLE);
    if (own.length > 0) table.lifecycle.change(entriesOf(own), placeOf(own));
    this.changeByName(table.lifecycle.dependencies, DEPENDENCY, 'DB__CRITICAL');
    this.changeByName(table.kernels, KERNEL, 'FRAUD__REPLICAS');
  }

  private changeByName(options: NamedOptions, prefix: string, example: string): void {
    for (const { key, value, where } of entriesOf(this.assignmentsOf(prefix))) {
      if (value.type === 'map') options.change(camelCase(key), value.entries, where);
      else this.problems.add(where, `The name must go on to a field, as in ${prefix}${example}`);
    }
  }

  private assignmentsOf(prefix: string): Assignment[] {
    return (this.families.get(prefix) ?? []).flatMap((variable) => {
      const path = variable.name.slice(prefix.length).replace(/^_/, '').split('__');
      return path.length <= MAX_NESTING
        ? { path, variable }
        : this.problems.skip(variable.where, `The name nests more than ${MAX_NESTING} levels deep`);
    });
  }

  private add(name: string, variable: Variable): void {
    if (name.startsWith(KERNEL) && !namesKernelOption(name)) return;
    const family = [...this.families].find(([prefix]) => name.startsWith(prefix))?.[1];
    if (family !== undefined) return void family.push(variable);
    if (SETTINGS.some((setting) => setting === name)) return void this.settings.set(name, variable);
    // Others may share the prefix, so only a near miss is taken for a mistake. Its value is not shown.
    const word =
      nearest(name.split('_')[1] ?? '', Object.keys(MEANT)) ?? (name.includes('__') ? 'POLICY' : '');
    const isForKernel = /^RESILIENCE_KERN/.test(name) && name.includes('__');
    const meant = isForKernel ? `${KERNEL}<NAME>__<OPTION>` : MEANT[word];
    if (meant !== undefined)
      this.problems.add(variable.where, `There is no such variable. Did you mean ${meant}?`);
  }
}

/** One such as RESILIENCE_KERNEL_PATH is somebody else's. */
function namesKernelOption(name: string): boolean {
  const options = [...kernelFields.rules].filter(([, { form }]) => form.type !== 'code');
  return (
    name.includes('__') ||
    name.includes('_MAILBOX_') ||
    options.some(([option]) => fold(name).endsWith(fold(option)))
  );
}

const MEANT: Readonly<Partial<Record<string, string>>> = {
  CONFIG: 'RESILIENCE_CONFIG',
  PROFILE: 'RESILIENCE_PROFILE',
  PRESETS: 'RESILIENCE_PRESETS',
  POLICY: `${POLICY}<NAME>`,
  POLICIES: `${POLICY}<NAME>`,
  DEPENDENCY: `${DEPENDENCY}<NAME>__<FIELD>`,
  LIFECYCLE: `${LIFECYCLE}_<FIELD>`,
};

interface Assignment {
  readonly path: readonly string[];
  readonly variable: Variable;
}

function scalar({ value, where }: Variable): Node {
  return { type: 'scalar', text: value, where };
}

function placeOf(assignments: readonly Assignment[]): string {
  const places = assignments.slice(0, 3).map(({ variable }) => variable.where);
  return `${places.join(', ')}${assignments.length > 3 ? ', …' : ''}`;
}

/** `RETRY__MAX_ATTEMPTS=5` becomes what `retry: { maxAttempts: 5 }` would be in a file. */
function entriesOf(assignments: readonly Assignment[]): Entry[] {
  const entries: Entry[] = [];
  const deeper = new Map<string, { key: string; inner: Assignment[] }>();
  for (const { path, variable } of assignments) {
    const [key = '', ...rest] = path;
    if (rest.length === 0) {
      entries.push({ key, value: scalar(variable), where: variable.where });
    } else {
      const group = deeper.get(fold(key)) ?? { key, inner: [] };
      deeper.set(fold(key), group);
      group.inner.push({ path: rest, variable });
    }
  }
  for (const { key, inner } of deeper.values()) {
    const where = placeOf(inner);
    entries.push({ key, value: { type: 'map', entries: entriesOf(inner), where }, where });
  }
  return entries;
}

function camelCase(name: string): string {
  return name.toLowerCase().replace(/_(.)/g, (_, initial: string) => initial.toUpperCase());
}
