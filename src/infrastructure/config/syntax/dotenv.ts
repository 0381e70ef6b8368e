import type { Problems } from '../problems';

/** A variable that concerns Holdfast. No other is ever kept, so none can be echoed. */
export interface Variable {
  readonly name: string;
  readonly value: string;
  /** The variable's name, after its file and line if it has them. */
  readonly where: string;
}

/** Whether Holdfast reads a variable of this name. */
export function isOurs(name: string): boolean {
  return /^(RESILIENCE_|NODE_ENV$)/i.test(name);
}

const ASSIGNMENT = /^\s*(?:export\s+)?([\w.-]+)\s*(?:=|:\s)\s*(.*)$/s;
/** Another variable, which has run into this one's value and must not be shown with it. */
const STRAY_VARIABLE = /(?:[^,({\s] +|\n)[A-Z_][A-Z\d_]*=/;
const QUOTED = /^(?:"((?:[^"\\]|\\[^])*)"|'([^']*)'|`([^`]*)`)/;

/** Reads Holdfast's variables from a `.env` file, and passes over the rest whatever their shape. */
export function parseDotenv(text: string, file: string, problems: Problems): Variable[] {
  const lines = text.split('\n');
  const variables: Variable[] = [];
  for (let index = 0; index < lines.length; index++) {
    const line = lines[index] ?? '';
    const place = `${file}:${index + 1}`;
    const [, name, start = ''] = ASSIGNMENT.exec(line) ?? [];
    const isRead = name !== undefined && isOurs(name);
    if (!isRead && /^[^#"']*(?<![\w$={])RESILIENCE_/i.test(line))
      problems.add(place, 'This line must be NAME=value, with one variable');
    if (name === undefined) continue;
    const end = lastLineOf(start, lines, index);
    const value = valueOf([start, ...lines.slice(index + 1, end + 1)].join('\n'));
    index = end;
    if (!isRead) continue;
    const where = `${place} (${name})`;
    if (value === undefined) problems.add(where, 'The quotes must close at the end of the value');
    else if (STRAY_VARIABLE.test(value)) problems.add(where, 'The value runs on into another variable');
    else variables.push({ name, value, where });
  }
  return variables;
}

/** How many lines a quoted value may run over. It bounds the search for a quote that never closes. */
const MAX_LINES = 200;

/** A quoted value, such as a certificate, may run over several lines, none of which is a variable. */
function lastLineOf(start: string, lines: readonly string[], first: number): number {
  const quote = /^["'`]/.exec(start)?.[0];
  if (quote === undefined || QUOTED.test(start)) return first;
  const closing = lines
    .slice(first + 1, first + MAX_LINES)
    .findIndex((line) => line.replaceAll(`\\${quote}`, '').includes(quote));
  const rest =
    lines[first + 1 + closing]?.replaceAll(`\\${quote}`, '').split(quote).slice(1).join(quote) ?? '';
  // A quote with more behind it opens another variable's value, so this one was never closed.
  return closing >= 0 && /^\s*(#.*)?$/.test(rest) ? first + 1 + closing : first;
}

function valueOf(written: string): string | undefined {
  if (!/^["'`]/.test(written)) return written.split(/(?:^|\s)#/, 1)[0]?.trim();
  const [quoted = '', double, single, backtick] = QUOTED.exec(written) ?? [];
  if (quoted === '' || !/^\s*(#.*)?$/.test(written.slice(quoted.length))) return undefined;
  return (
    double?.replace(/\\(["\\n])/g, (_, escaped: string) => (escaped === 'n' ? '\n' : escaped)) ??
    single ??
    backtick
  );
}
