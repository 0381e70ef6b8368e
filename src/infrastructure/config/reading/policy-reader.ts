import { show, suggest } from '../../../domain/options/complaints';
import { combine, named, shared } from '../../../domain/policies/composition';
import { MAX_LAYERS } from '../../../domain/policies/layers';
import type { Problems } from '../problems';
import type { Node } from '../syntax/nodes';
import { parseOneLine } from '../syntax/one-line';
import { matchKey, showNode } from './keys';
import { argumentsOf, OptionsReader, type Arguments } from './options-reader';
import { made, sharedIf, stacked, type TracedPolicy } from './traced-policy';
import { VOCABULARY } from './vocabulary';

const WORDS = [...VOCABULARY.keys(), 'combine', 'shared', 'named'];
const NEED_CODE = ['fallback', 'reconnect'];

/** Reads a whole policy: a line, a list of layers, or one layer. Undefined if it has a problem. */
export function readPolicy(node: Node, problems: Problems): TracedPolicy | undefined {
  const members = readMembers([node], problems);
  if (members?.length === 0)
    return problems.add(node.where, 'The policy is empty. To run without protection, write "none"');
  return (
    members && {
      policy: stacked(members.map(({ policy }) => policy)),
      layers: members.flatMap(({ layers }) => layers),
    }
  );
}

function readMembers(nodes: readonly Node[], problems: Problems): TracedPolicy[] | undefined {
  const before = problems.count;
  const members = nodes.flatMap((node) => membersIn(node, problems));
  return problems.count === before ? members : undefined;
}

function membersIn(node: Node, problems: Problems, isWord = false): TracedPolicy[] {
  const { where } = node;
  switch (node.type) {
    case 'list':
      return node.items.flatMap((item) =>
        item.type === 'scalar' && item.text.trim() === ''
          ? problems.skip(item.where, 'This item of the list is empty')
          : membersIn(item, problems),
      );
    case 'call':
      return readLayer(node.name, node, problems);
    case 'scalar':
      if (isWord) return readLayer(node.text, { items: [], entries: [], where }, problems);
      return lineOf(node.text, where, problems).flatMap((item) => membersIn(item, problems, true));
    case 'map': {
      const [first, second] = node.entries;
      if (first === undefined) return problems.skip(where, 'This mapping names no policy');
      if (second !== undefined) {
        problems.add(
          second.where,
          `${show(second.key)} stands beside ${show(first.key)}. Layers go in a list, the outermost first, and a layer's options under it`,
        );
      }
      return readLayer(first.key, { ...argumentsOf(first.value), where: first.where }, problems);
    }
  }
}

function lineOf(text: string, where: string, problems: Problems): readonly Node[] {
  const items = problems.attempt(where, () => parseOneLine(text, where)) ?? [];
  return items.length <= MAX_LAYERS
    ? items
    : problems.skip(where, `A call can run under at most ${MAX_LAYERS} policies`);
}

function readLayer(written: string, given: Arguments, problems: Problems): TracedPolicy[] {
  const { where } = given;
  const plain = written.replace(/^(presets?|policies)\./i, '');
  const name = matchKey(plain, WORDS);
  if (name === 'combine' || name === 'shared') return readCombination(name, given, problems);
  if (name === 'named') return readReference(given, problems);
  const word = VOCABULARY.get(name ?? '');
  if (word === undefined) {
    const kind = matchKey(plain, NEED_CODE);
    const message =
      kind === undefined
        ? `There is no policy or preset ${show(written)}. ${suggest(plain, WORDS)}`
        : `A ${kind} can be given only in code`;
    return problems.skip(where, message);
  }

  const before = problems.count;
  const reader = new OptionsReader(problems);
  const options = reader.read(word.fields, given);
  const policy = problems.count === before ? problems.attempt(where, () => word.make(options)) : undefined;
  if (policy === undefined) return [];
  if (word.isPreset) return [made(policy, `preset ${word.fields.label} at ${where}`)];
  return [{ policy, layers: [{ policy, where, isMade: false, sources: reader.sources }] }];
}

function readCombination(
  word: string,
  { items, entries, where }: Arguments,
  problems: Problems,
): TracedPolicy[] {
  if (entries.length > 0) return problems.skip(where, `${word} takes a list of policies, and no keys`);
  const members = readMembers(items, problems) ?? [];
  const policies = members.map(({ policy }) => policy);
  const layers = sharedIf(
    word === 'shared',
    members.flatMap((member) => member.layers),
  );
  return [{ policy: word === 'shared' ? shared(...policies) : combine(policies), layers }];
}

function readReference({ items, entries, where }: Arguments, problems: Problems): TracedPolicy[] {
  const [name, fallback, extra] = items;
  if (name?.type !== 'scalar' || extra !== undefined || entries.length > 0) {
    const got = name === undefined || name.type === 'scalar' ? '' : `, got ${showNode(name)}`;
    return problems.skip(
      where,
      `named takes a name and perhaps a default, as in named(payments, retry(3))${got}`,
    );
  }
  const policy = problems.attempt(where, () =>
    named(name.text, fallback && readPolicy(fallback, problems)?.policy),
  );
  return policy === undefined ? [] : [made(policy, where)];
}
