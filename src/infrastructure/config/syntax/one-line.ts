import { ConfigurationError } from '../../../domain/errors';
import { show } from '../../../domain/options/complaints';
import { MAX_NESTING, MAX_SIZE, type Entry, type Node } from './nodes';

// A comma between digits stays in its word, as in 1,500, so that it is refused as that and not read as two values.
const WORD = /(?:[^,()[\]{}=:"']|(?<=\d),(?=\d{3}(?![\w.]|\s*[a-z])))+/iy;
const QUOTED = /"(?:[^"\\]|\\.)*"|'[^']*'/y;
const SPACE = /\s*/y;

/** Reads `retry(3), timeout(2s)` into nodes. It only ever looks at text: nothing in it is evaluated. */
export function parseOneLine(text: string, where: string): readonly Node[] {
  if (text.length > MAX_SIZE) throw new ConfigurationError('A policy may be at most 1 MiB of text');
  if (text.trimEnd().endsWith(','))
    throw new ConfigurationError(`${show(text)} ends with a comma: is the rest on another line?`);
  const { items, entries } = new Parser(text, where).sequence(undefined, 0);
  if (entries[0] === undefined) return items;
  const { key } = entries[0];
  throw new ConfigurationError(
    `${show(text)} gives ${show(key)} a value outside brackets: write it as in retry(3), timeout(2s)`,
  );
}

class Parser {
  private at = 0;

  constructor(
    private readonly text: string,
    private readonly where: string,
  ) {}

  /** Values and `key=value` pairs with commas between, up to the closing bracket or else the end. */
  sequence(closer: string | undefined, depth: number): { items: Node[]; entries: Entry[] } {
    if (depth > MAX_NESTING)
      throw new ConfigurationError(`The policy nests more than ${MAX_NESTING} levels deep`);
    const [items, entries]: [Node[], Entry[]] = [[], []];
    while (this.peek() !== closer) {
      const value = this.value(depth);
      if (value.type === 'scalar' && (this.take('=') || this.take(':'))) {
        entries.push({ key: value.text, value: this.value(depth), where: this.where });
      } else if (entries.length > 0) {
        this.fail('key=value, since one came before');
      } else {
        items.push(value);
      }
      if (!this.take(',') && this.peek() !== closer)
        this.fail(closer === undefined ? 'a comma' : `a comma or "${closer}"`);
    }
    this.at++;
    return { items, entries };
  }

  private value(depth: number): Node {
    const { where } = this;
    if (this.take('[')) {
      const { items, entries } = this.sequence(']', depth + 1);
      return entries.length === 0 ? { type: 'list', items, where } : this.fail('plain values in a list');
    }
    if (this.take('{')) {
      const { items, entries } = this.sequence('}', depth + 1);
      return items.length === 0 ? { type: 'map', entries, where } : this.fail('key=value in braces');
    }
    const quoted = this.match(QUOTED);
    if (quoted !== undefined) return { type: 'scalar', text: this.unquote(quoted), where };
    const word = this.match(WORD)?.trim() ?? this.fail('a value');
    return this.take('(')
      ? { type: 'call', name: word, ...this.sequence(')', depth + 1), where }
      : { type: 'scalar', text: word, where };
  }

  private unquote(quoted: string): string {
    try {
      return quoted.startsWith(`'`) ? quoted.slice(1, -1) : (JSON.parse(quoted) as string);
    } catch {
      return this.fail(`JSON's escapes in the text before`);
    }
  }

  private peek(): string | undefined {
    this.match(SPACE);
    return this.text[this.at];
  }

  private take(character: string): boolean {
    if (this.peek() !== character) return false;
    this.at++;
    return true;
  }

  private match(pattern: RegExp): string | undefined {
    pattern.lastIndex = this.at;
    const found = pattern.exec(this.text)?.[0];
    this.at += found?.length ?? 0;
    return found;
  }

  private fail(expected: string): never {
    const found = this.at < this.text.length ? `at character ${this.at + 1}` : 'at its end';
    throw new ConfigurationError(`${show(this.text)} needs ${expected} ${found}`);
  }
}
