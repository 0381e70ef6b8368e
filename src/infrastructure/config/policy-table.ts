import { layersOf } from '../../domain/policies/layers';
import { Registry } from '../../application/calls/identity/registry';
import type { Classifying } from '../../domain/failure-table';
import { kernelFields } from '../../domain/kernels/kernel-config';
import { show, suggest } from '../../domain/options/complaints';
import { fold } from '../../domain/options/fold';
import { flag } from '../../domain/options/rules';
import { Shape } from '../../domain/options/shape';
import { named } from '../../domain/policies/composition';
import { LifecycleConfigBuilder } from './lifecycle-config-builder';
import { NamedOptions } from './named-options';
import type { Problems } from './problems';
import { applyChanges, keepPredicates } from './reading/changes';
import { matchKey, showNode } from './reading/keys';
import { OptionsReader } from './reading/options-reader';
import { readPolicy } from './reading/policy-reader';
import { readName } from './reading/scalar-schemas';
import { made, type TracedPolicy } from './reading/traced-policy';
import { POLICY_SETS } from './reading/vocabulary';
import type { Entry, Node } from './syntax/nodes';

const classifyShape = new Shape<Classifying>('The configuration', { rules: { classify: flag } });

/** A policy under its name. */
export interface Row {
  readonly name: string;
  readonly where: string;
  /** Undefined while what was written for it has a problem. */
  readonly traced: TracedPolicy | undefined;
  /** What the name first stood for. Its predicates outlast a source in between that has no such layer. */
  readonly first: TracedPolicy | undefined;
}

/** The policies so far. Each source in turn replaces or changes those of the sources before it. */
export class PolicyTable {
  /** What the same sources say of the lifecycle. */
  readonly lifecycle: LifecycleConfigBuilder;
  /** What they say of kernels. */
  readonly kernels: NamedOptions;
  /** What they say of the orchestrator's `classify`. */
  classify: boolean | undefined;
  /** The names that only a variable has given. */
  readonly unspelled = new Set<string>();
  private readonly rows = new Map<string, Row>();

  /** With `below`, it is laid over that table, which stays as it is. */
  constructor(
    private readonly problems: Problems,
    private readonly below?: PolicyTable,
  ) {
    this.lifecycle = new LifecycleConfigBuilder(problems, below?.lifecycle);
    this.kernels = new NamedOptions(kernelFields, problems, below?.kernels);
    this.classify = below?.classify;
  }

  find(name: string): Row | undefined {
    return this.rows.get(fold(name)) ?? this.below?.find(name);
  }

  all(): Row[] {
    return [...this.byFoldedName().values()];
  }

  /** A name keeps the spelling that it was first given. */
  put(name: string, where: string, traced: TracedPolicy | undefined): void {
    const old = this.find(name);
    this.rows.set(fold(name), {
      name: old?.name ?? name,
      where,
      traced: [old?.traced, old?.first].reduce(
        (next, earlier) => (next && earlier ? keepPredicates(next, earlier) : next),
        traced,
      ),
      first: old?.first ?? traced,
    });
  }

  /** A line or a list replaces the policy. A mapping changes the fields that it names, if there is a policy to change. */
  write({ key: name, value, where }: Entry): void {
    const { hint } = readName(name);
    if (hint !== undefined || fold(name) === '' || name === '__proto__') {
      return this.problems.add(
        where,
        `${show(name)} cannot be the name of a policy${hint === undefined ? '' : `. ${hint}`}`,
      );
    }
    if (value.type === 'scalar' && value.text === '' && name.includes('(')) {
      return this.problems.add(
        where,
        `${show(name)} stands where a name should. Inside { }, put a policy that has commas in quotes`,
      );
    }
    if (value.type === 'map' && value.entries.length > 0 && this.find(name))
      this.change(name, where, value.entries);
    else this.put(name, where, readPolicy(value, this.problems));
  }

  change(name: string, where: string, entries: readonly Entry[]): void {
    const row = this.find(name);
    if (row === undefined) {
      const names = this.all().map((each) => each.name);
      const advice =
        'Only one from loadConfig({ defaults }), the file or a variable can be changed by field.';
      return this.problems.add(
        where,
        `There is no policy ${show(name)} to change. ${advice} ${suggest(name, names)}`,
      );
    }
    this.rows.set(fold(name), {
      ...row,
      traced: row.traced && applyChanges(row.name, row.traced, entries, this.problems),
    });
  }

  setClassify(entry: Entry): void {
    const given = { items: [], entries: [{ ...entry, key: 'classify' }], where: entry.where };
    const { classify } = new OptionsReader(this.problems).read(classifyShape, given);
    if (typeof classify === 'boolean') this.classify = classify;
  }

  addSet(node: Node): void {
    const choices = [...POLICY_SETS.keys()];
    const name = node.type === 'scalar' ? matchKey(node.text, choices) : undefined;
    const set = POLICY_SETS.get(name ?? '')?.();
    if (set === undefined)
      return this.problems.add(node.where, `presets must be ${choices.join(' or ')}, got ${showNode(node)}`);
    for (const [key, policy] of Object.entries(set))
      this.put(key, node.where, made(policy, `presets ${name} at ${node.where}`));
  }

  /** The names as the orchestrator would know them. */
  registry(): Registry {
    return new Registry(
      new Map(this.all().map(({ name, traced }) => [name, traced?.policy ?? { kind: 'none' }])),
    );
  }

  /** Finds what only shows once every name is known: a reference to nothing, a loop, too many layers. */
  checkReferences(): void {
    const registry = this.registry();
    for (const { name, where } of this.all())
      this.problems.attempt(where, () => layersOf(named(name), registry, []));
  }

  private byFoldedName(): Map<string, Row> {
    return new Map([...(this.below?.byFoldedName() ?? []), ...this.rows]);
  }
}
