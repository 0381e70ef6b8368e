import { show, suggest } from '../../../domain/options/complaints';
import { isRecord, type Fields, type Form, type Rule } from '../../../domain/options/rules';
import type { Problems } from '../problems';
import type { CallNode, Entry, Node } from '../syntax/nodes';
import { parseOneLine } from '../syntax/one-line';
import { knownEntries, matchKey, showNode } from './keys';
import { alternativesOf, expectation, scalarSchema, writableKeys } from './scalar-schemas';

export type Options = Readonly<Record<string, unknown>>;

/** What stands between a call's brackets, or under a key. */
export type Arguments = Pick<CallNode, 'items' | 'entries' | 'where'>;

/** Writing the first of these over a policy that has the others means to replace them. */
const DISPLACES: Readonly<Record<string, readonly string[]>> = {
  'circuitBreaker.failureRate': ['failureThreshold'],
  'circuitBreaker.failureThreshold': ['failureRate'],
  'circuitBreaker.probeSample': ['successThreshold'],
  'circuitBreaker.successThreshold': ['probeSample'],
  'circuitBreaker.window.calls': ['duration'],
  'circuitBreaker.window.duration': ['calls'],
};

/** `retry: 3`, `retry: [3]` and `retry: { maxAttempts: 3 }` all give the same arguments. */
export function argumentsOf(node: Node): Arguments {
  const { where } = node;
  if (node.type === 'map') return { items: [], entries: node.entries, where };
  if (node.type === 'list') return { items: node.items, entries: [], where };
  return { items: node.type === 'scalar' && node.text === '' ? [] : [node], entries: [], where };
}

/** Reads the options of one policy by the domain's rules, and notes where each value came from. */
export class OptionsReader {
  /** By the option's path, such as `backoff.initialDelay`. */
  readonly sources = new Map<string, string>();

  constructor(private readonly problems: Problems) {}

  /** The options as written, laid over `current`. Those with a problem are left out. */
  read(fields: Fields, given: Arguments, current: Options = {}, path = ''): Options {
    const { problems } = this;
    const written = knownEntries(
      this.entriesOf(fields, given),
      fields.label,
      writableKeys(fields.rules),
      problems,
    );
    const displaced = [...written.keys()].flatMap((key) => DISPLACES[`${fields.label}.${key}`] ?? []);
    const options = Object.fromEntries(Object.entries(current).filter(([key]) => !displaced.includes(key)));
    for (const [key, rule] of fields.rules) {
      const entry = written.get(key);
      if (entry !== undefined) {
        options[key] = this.value(rule, entry.value, `${fields.label}.${key}`, current[key], `${path}${key}`);
      } else if (fields.required.includes(key) && options[key] === undefined) {
        problems.add(given.where, `${fields.label}.${key} is required: give ${expectation(rule)}`);
      }
    }
    return options;
  }

  private entriesOf({ label, shortForm, rules }: Fields, { items, entries, where }: Arguments): Entry[] {
    const [first] = items;
    if (items.length === 1 && first?.type === 'map') return [...first.entries, ...entries];
    const takesList =
      rules.get(shortForm[0] ?? '')?.form.type === 'list' && first !== undefined && first.type !== 'list';
    const values: readonly Node[] = takesList ? [{ type: 'list', items, where }] : items;
    const extra = values[shortForm.length];
    if (extra !== undefined) {
      const allowed = shortForm.length === 0 ? 'no value' : `only ${shortForm.join(' and ')}`;
      this.problems.add(extra.where, `${label} takes ${allowed} without a key, got ${showNode(extra)}`);
    }
    const plain = values.flatMap((value, index) =>
      shortForm.slice(index, index + 1).map((key) => ({ key, value, where })),
    );
    return [...plain, ...entries.filter((entry) => this.isWritable(label, rules, entry))];
  }

  private isWritable(label: string, rules: Fields['rules'], { key, where }: Entry): boolean {
    const known = matchKey(key, rules.keys());
    if (known === undefined || writableKeys(rules).includes(known)) return true;
    const isFunction = rules.get(known)?.expected.includes('function') === true;
    this.problems.add(
      where,
      `${label}.${known} ${isFunction ? 'is a function, so it ' : ''}can be given only in code`,
    );
    return false;
  }

  private value(rule: Rule<unknown>, node: Node, option: string, current: unknown, path: string): unknown {
    let hint = '';
    for (const alternative of alternativesOf(rule)) {
      const { form } = alternative;
      const reading = node.type === 'scalar' ? scalarSchema(alternative)?.read(node.text) : undefined;
      if (reading?.value !== undefined) {
        this.sources.set(path, node.where);
        return reading.value;
      }
      hint ||= reading?.hint ?? '';
      const structure = this.structure(form, node, option, isRecord(current) ? current : undefined, path);
      if (structure !== undefined) return structure;
    }
    const message = `${option} must be ${expectation(rule)}, got ${showNode(node)}`;
    return this.problems.add(node.where, hint === '' ? message : `${message}. ${hint}`);
  }

  /** Undefined if the node is not of this form at all. */
  private structure(
    form: Form,
    node: Node,
    option: string,
    current: Options | undefined,
    path: string,
  ): unknown {
    if (form.type === 'object' && node.type === 'map')
      return this.read(form.fields, argumentsOf(node), current, `${path}.`);
    if (form.type === 'tagged') return this.tagged(form, node, option, current, path);
    const list = form.type === 'list' && node.type === 'scalar' ? this.inline(node.text, node.where) : node;
    if (form.type !== 'list' || list?.type !== 'list') return undefined;
    return list.items.map((item) => this.value(form.item, item, `Each of ${option}`, undefined, path));
  }

  /** A backoff: `{ kind: fixed, delay: 1s }`, `fixed(1s)` or `linear`. Without a kind, it stays of the kind it is. */
  private tagged(
    { kinds, usual }: Extract<Form, { type: 'tagged' }>,
    written: Node,
    option: string,
    current: Options | undefined,
    path: string,
  ): Options | undefined {
    const node =
      written.type === 'scalar' && written.text.includes('(')
        ? this.inline(written.text, written.where)
        : written;
    if (node === undefined || node.type === 'list') return undefined;
    if (node.type === 'scalar' && matchKey(node.text, kinds.keys()) === undefined) return undefined;

    const isTag = ({ key }: Entry): boolean => matchKey(key, ['kind']) !== undefined;
    const tag =
      node.type === 'map'
        ? knownEntries(node.entries.filter(isTag), option, ['kind'], this.problems).get('kind')
        : undefined;
    const named = tag?.value ?? node;
    const name = named.type === 'scalar' ? named.text : named.type === 'call' ? named.name : undefined;
    const kind =
      name === undefined && tag === undefined
        ? ((current?.kind as string | undefined) ?? usual)
        : matchKey(name ?? '', kinds.keys());
    const fields = kinds.get(kind ?? '');
    if (fields === undefined) {
      this.problems.add(
        named.where,
        `${option} has no kind ${show(name ?? '')}. ${suggest(name ?? '', [...kinds.keys()])}`,
      );
      return {};
    }
    if (name !== undefined) this.sources.set(`${path}.kind`, named.where);
    const items = node.type === 'call' ? node.items : [];
    const entries =
      node.type === 'scalar' ? [] : node.entries.filter((entry) => node.type === 'call' || !isTag(entry));
    const kept = node.type !== 'call' && current?.kind === kind ? current : undefined;
    return { ...this.read(fields, { items, entries, where: node.where }, kept, `${path}.`), kind };
  }

  /** A text in the one-line form, where a structure is wanted. Several values make a list. */
  private inline(text: string, where: string): Node | undefined {
    const items = this.problems.attempt(where, () => parseOneLine(text, where));
    const [only] = items ?? [];
    return items && (items.length === 1 && only?.type !== 'scalar' ? only : { type: 'list', items, where });
  }
}
