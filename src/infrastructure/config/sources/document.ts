import { kernelFields } from '../../../domain/kernels/kernel-config';
import { nearest, show } from '../../../domain/options/complaints';
import type { PolicyTable } from '../policy-table';
import type { Problems } from '../problems';
import { distinct, knownEntries, matchKey, showNode } from '../reading/keys';
import type { Entry, Node } from '../syntax/nodes';
import { parseYaml, withoutJsonComments } from '../syntax/yaml';

/** The version of the formats of configurations and scenarios. A file that names none is of version 1. */
export const FORMAT_VERSION = 1;

const SECTION_KEYS = ['presets', 'policies', 'lifecycle', 'dependencies', 'kernels', 'classify'];

/** The top of a file, or one of its profiles. */
export type Section = ReadonlyMap<string, Entry>;

export interface ConfigDocument {
  readonly top: Section;
  readonly profiles: ReadonlyMap<string, Section>;
}

/** The keys at the top of a YAML or JSON file of this format version, less `version` and those that only hold anchors. */
export function parseTop(
  text: string,
  file: string,
  keys: readonly string[],
  problems: Problems,
): Section | undefined {
  const parsed = parseYaml(/\.jsonc?$/i.test(file) ? withoutJsonComments(text) : text, file, problems);
  if (parsed === undefined) return undefined;
  const known = [...keys, 'version', '$schema'];
  const rivals = (entry: Entry): string[] => known.filter((key) => couldBe(key, entry));
  const isOnlyForAnchors = (entry: Entry): boolean =>
    entry.key.startsWith('x-') ||
    (parsed.anchorHolders.has(entry.key) && nearest(entry.key, rivals(entry)) === undefined);
  const entries = entriesOf(parsed.root, 'The file', problems).filter((entry) => !isOnlyForAnchors(entry));
  const top = knownEntries(entries, 'The file', known, problems);

  const version = top.get('version')?.value;
  if (version !== undefined && (version.type !== 'scalar' || Number(version.text) !== FORMAT_VERSION)) {
    return problems.add(
      version.where,
      `This release reads version ${FORMAT_VERSION} of the format, got ${showNode(version)}`,
    );
  }
  return new Map([...top].filter(([key]) => keys.includes(key)));
}

/** A file of version 1 may keep its anchors under `classify` or `kernels`, so these two are known by their values. */
function couldBe(section: string, { key, value }: Entry): boolean {
  if (section === 'classify') return key === section && value.type === 'scalar' && !value.text.includes('(');
  if (section !== 'kernels') return true;
  const inside = (node: Node): readonly Entry[] => (node.type === 'map' ? node.entries : []);
  return inside(value)
    .flatMap((kernel) => inside(kernel.value))
    .some((option) => matchKey(option.key, kernelFields.rules.keys()) !== undefined);
}

/** Reads a configuration file as far as its sections. */
export function parseDocument(text: string, file: string, problems: Problems): ConfigDocument | undefined {
  const top = parseTop(text, file, [...SECTION_KEYS, 'profiles'], problems);
  if (top === undefined) return undefined;
  const listed = top.get('profiles')?.value;
  const profiles = distinct(
    listed === undefined ? [] : entriesOf(listed, 'profiles', problems),
    problems,
  ).map(({ key, value }): [string, Section] => {
    const owner = `The profile ${show(key)}`;
    return [key, knownEntries(entriesOf(value, owner, problems), owner, SECTION_KEYS, problems)];
  });
  return { top, profiles: new Map(profiles) };
}

export function applySection(section: Section, table: PolicyTable, problems: Problems): void {
  const [set, policies, lifecycle, dependencies, kernels] = SECTION_KEYS.map(
    (key) => section.get(key)?.value,
  );
  const named = (node: Node | undefined, owner: string): Entry[] =>
    node ? distinct(entriesOf(node, owner, problems), problems) : [];
  const classify = section.get('classify');
  if (classify !== undefined) table.setClassify(classify);
  if (set !== undefined) table.addSet(set);
  for (const entry of named(policies, 'policies')) table.write(entry);
  if (lifecycle !== undefined)
    table.lifecycle.change(entriesOf(lifecycle, 'lifecycle', problems), lifecycle.where);
  for (const { key, value, where } of named(dependencies, 'dependencies')) {
    table.lifecycle.dependencies.change(
      key,
      entriesOf(value, `The dependency ${show(key)}`, problems),
      where,
    );
  }
  for (const { key, value, where } of named(kernels, 'kernels'))
    table.kernels.change(key, entriesOf(value, `The kernel ${show(key)}`, problems), where);
}

function entriesOf(node: Node, owner: string, problems: Problems): readonly Entry[] {
  if (node.type === 'map') return node.entries;
  // Not the text itself: a file of some other sort may hold secrets.
  const got = node.type === 'scalar' && node.text !== '' ? 'plain text' : showNode(node);
  return problems.skip(node.where, `${owner} must be a mapping, or {} for an empty one, got ${got}`);
}
