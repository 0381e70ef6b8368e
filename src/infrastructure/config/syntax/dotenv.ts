import type * as Dotenv from 'dotenv';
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

const NAME = /^\s*(?:export\s+)?[\w.-]+/;
const NAMES_OURS = /^[^#"']*(?<![\w$={])RESILIENCE_/i;
/** A shell would set ours, while dotenv takes it for the end of another variable's value. */
const EXPORTS_OURS_TOO = /^\s*export\s[^#"'`]*\sRESILIENCE_\w+=/i;
/** Another variable, which has run into this one's value and must not be shown with it. */
const STRAY_VARIABLE =
  /(?:[^,({\s] +|\n)[A-Z_][A-Z\d_]*=|(?:[^,({\s] *\n|\)\s)\s*(?:export +)?[\w.-]+\s*[=:]/;

function parse(lines: readonly string[]): Record<string, string> {
  // NUL, which no text has, keeps dotenv from making line breaks of "C:\new\resilience.yaml".
  const text = lines.join('\n').replace(/\\(?=[nr])/g, '\\\0');
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- only a .env file needs it
  return (require('dotenv') as typeof Dotenv).parse(text, { fast: true });
}

/** Reads Holdfast's variables from a `.env` file, and passes over the rest whatever their shape. */
export function parseDotenv(text: string, file: string, problems: Problems): Variable[] {
  // Without the space, a heading such as `Payments:` would take the next line as its value.
  const lines = text.split('\n').map((line) => line.replace(/^\s*[\w.-]+:$/, '$& '));
  const values = parse(lines);
  // dotenv gives no places, so it reads the file again with each line's index added to its name.
  const numbered = parse(lines.map((line, index) => line.replace(NAME, `$&.${index}`)));
  const variables = new Map<string, Variable & { readonly quote: string }>();
  for (let index = 0; index < lines.length; index++) {
    const [line, place] = [lines[index] ?? '', `${file}:${index + 1}`];
    const name = NAME.exec(line)?.[0].split(/\s/).at(-1) ?? '';
    const value = numbered[`${name}.${index}`];
    if (value === undefined ? NAMES_OURS.test(line) : !isOurs(name) && EXPORTS_OURS_TOO.test(line))
      problems.add(place, 'This line must be NAME=value, with one variable');
    if (value === undefined) continue;
    index += value.split('\n').length - 1;
    const quote = /^[^=:]*[=:]\s*(["'`])/.exec(line)?.[1] ?? '';
    if (isOurs(name))
      variables.set(name, { name, value: values[name] ?? '', where: `${place} (${name})`, quote });
  }
  return [...variables.values()].flatMap(({ name, value: written, where, quote }) => {
    if (quote !== '' && written.replaceAll(`\\${quote}`, '').includes(quote))
      return problems.skip(where, 'The quotes must close at the end of the value');
    let value = written.replaceAll('\0', '');
    if (quote === '"')
      value = value.replace(/\\(["\\n])/g, (_, escaped: string) => (escaped === 'n' ? '\n' : escaped));
    return STRAY_VARIABLE.test(value)
      ? problems.skip(where, 'The value runs on into another variable')
      : { name, value, where };
  });
}
