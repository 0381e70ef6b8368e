import {
  Composer,
  isAlias,
  isMap,
  isScalar,
  isSeq,
  Lexer,
  LineCounter,
  Parser,
  type CST,
  type Document,
} from 'yaml';
import { show } from '../../../domain/options/complaints';
import { fold } from '../../../domain/options/fold';
import type { Problems } from '../problems';
import { MAX_NESTING, MAX_SIZE, type Entry, type Node } from './nodes';

/** How much aliases may add to a file, in characters, counting eight for each value besides its text. */
const MAX_EXPANSION = 4 * MAX_SIZE;

/** These only say what the option's own rule says anyway. */
const HARMLESS_TAG = /^Unresolved tag: tag:yaml.org,2002:(int|float|bool|merge)$/;

/** A node, and how large and deep it is with its aliases written out. */
interface Measured {
  readonly node: Node;
  readonly size: number;
  readonly depth: number;
}

class Unreadable extends Error {
  constructor(
    readonly where: string,
    message: string,
  ) {
    super(message);
  }
}

/** A document's root, and the keys at its top whose anchors are used under other keys. */
export interface YamlFile {
  readonly root: Node;
  readonly anchorHolders: ReadonlySet<string>;
}

/** Reads YAML, of which JSON is a part. Undefined if it has a problem or holds nothing. */
export function parseYaml(text: string, file: string, problems: Problems): YamlFile | undefined {
  const lines = new LineCounter();
  const placeOf = (offset: number): string => `${file}:${lines.linePos(offset).line}`;
  try {
    const documents = compose(text, lines, placeOf);
    const faults = documents
      .flatMap(({ errors, warnings }) => [...errors, ...warnings])
      .filter(({ message }) => !HARMLESS_TAG.test(message));
    for (const { pos, message } of faults)
      problems.add(placeOf(pos[0]), `This is not valid YAML or JSON: ${message}`);
    const [document, second] = documents.filter(
      ({ contents }) => !isScalar(contents) || Boolean(contents.value),
    );
    if (faults.length > 0) return undefined;
    if (second !== undefined)
      return problems.add(
        placeOf(second.range[0]),
        'A second YAML document begins here, but a file holds one',
      );
    if (!document?.contents)
      return problems.add(file, 'The file is empty. To have no policies, write "policies: {}"');
    const converter = new Converter(placeOf, problems);
    return {
      root: converter.convert(document.contents, file, 0).node,
      anchorHolders: converter.anchorHolders,
    };
  } catch (error) {
    if (error instanceof Unreadable) return problems.add(error.where, error.message);
    throw error;
  }
}

function tooDeep(where: string): Unreadable {
  return new Unreadable(where, `The file nests more than ${MAX_NESTING} levels deep`);
}

function compose(text: string, lines: LineCounter, placeOf: (offset: number) => string): Document.Parsed[] {
  const parser = new Parser(lines.addNewLine);
  const tokens: CST.Token[] = [];
  lines.addNewLine(0);
  // Fed by hand, so that deep nesting is refused before the composer recurses into it.
  let previous = '';
  for (const lexeme of new Lexer().lex(text)) {
    // The composer would make an error object for each of a million.
    if (lexeme === ',' && previous === ',')
      throw new Unreadable(
        placeOf(parser.offset),
        'This is not valid YAML or JSON: a value is missing between two commas',
      );
    if (lexeme.trim() !== '') previous = lexeme;
    tokens.push(...parser.next(lexeme));
    if (parser.stack.length > MAX_NESTING + 2) throw tooDeep(placeOf(parser.offset));
  }
  tokens.push(...parser.end());
  // Every value stays text, and repeated keys are found later: the library's own check for them is quadratic.
  return [...new Composer({ schema: 'failsafe', customTags: ['null'], uniqueKeys: false }).compose(tokens)];
}

class Converter {
  readonly anchorHolders = new Set<string>();
  private readonly anchors = new Map<string, Measured>();
  private readonly holderOf = new Map<string, string>();
  private topKey = '';
  private expansion = 0;

  constructor(
    private readonly placeOf: (offset: number) => string,
    private readonly problems: Problems,
  ) {}

  convert(source: unknown, near: string, level: number): Measured {
    const { range, anchor } = (source ?? {}) as { range?: [number]; anchor?: string };
    const where = range === undefined ? near : this.placeOf(range[0]);
    const measured = isAlias(source) ? this.expand(source.source, where) : this.build(source, where, level);
    if (level + measured.depth > MAX_NESTING) throw tooDeep(where);
    if (anchor !== undefined) {
      this.anchors.set(anchor, measured);
      this.holderOf.set(anchor, this.topKey);
    }
    return measured;
  }

  private expand(anchor: string, where: string): Measured {
    const measured = this.anchors.get(anchor);
    if (measured === undefined)
      throw new Unreadable(where, `No anchor ${show(anchor)} is complete before this alias`);
    const holder = this.holderOf.get(anchor);
    if (holder !== undefined && holder !== this.topKey) this.anchorHolders.add(holder);
    this.expansion += measured.size;
    if (this.expansion > MAX_EXPANSION)
      throw new Unreadable(where, 'Aliases expand the file by more than 4 MiB');
    return measured;
  }

  private build(source: unknown, where: string, level: number): Measured {
    if (isSeq(source)) {
      const items = source.items.map((item) => this.convert(item, where, level + 1));
      return enclosing({ type: 'list', items: items.map(({ node }) => node), where }, items);
    }
    if (isMap(source)) {
      const parts: Measured[] = [];
      const entries = source.items.map((pair): Entry => {
        const key = this.convert(pair.key, where, level + 1);
        if (key.node.type !== 'scalar') throw new Unreadable(key.node.where, 'A key must be plain text');
        if (level === 0) this.topKey = key.node.text;
        const value = this.convert(pair.value, key.node.where, level + 1);
        parts.push(key, value);
        return { key: key.node.text, value: value.node, where: key.node.where };
      });
      return enclosing({ type: 'map', entries: this.merged(entries), where }, parts);
    }
    const text = isScalar(source) && typeof source.value === 'string' ? source.value : '';
    return { node: { type: 'scalar', text, where }, size: text.length + 8, depth: 0 };
  }

  /** Applies `<<`: a map's own keys win, and then those of the map merged first. */
  private merged(entries: readonly Entry[]): readonly Entry[] {
    const result = entries.filter(({ key }) => key !== '<<');
    const sources = entries
      .filter(({ key }) => key === '<<')
      .flatMap(({ value }) => (value.type === 'list' ? value.items : [value]));
    const taken = new Set(sources.length > 0 ? result.map(({ key }) => fold(key)) : []);
    for (const source of sources) {
      if (source.type !== 'map') this.problems.add(source.where, '"<<" can merge only a mapping');
      const added = source.type === 'map' ? source.entries.filter(({ key }) => !taken.has(fold(key))) : [];
      for (const entry of added) {
        taken.add(fold(entry.key));
        result.push(entry);
      }
    }
    return result;
  }
}

function enclosing(node: Node, parts: readonly Measured[]): Measured {
  return {
    node,
    size: parts.reduce((sum, { size }) => sum + size, 8),
    depth: 1 + parts.reduce((deepest, { depth }) => Math.max(deepest, depth), 0),
  };
}

/** JSON as editors allow it: its comments become spaces, so that every line keeps its number. */
export function withoutJsonComments(text: string): string {
  return text.replace(/"(?:[^"\\\n]|\\.)*"?|\/\/.*|\/\*[^]*?(?:\*\/|$)/g, (found) =>
    found.startsWith('"') ? found : found.replace(/[^\n]/g, ' '),
  );
}
