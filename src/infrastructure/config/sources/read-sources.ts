import path from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Problems } from '../problems';
import { parseDotenv } from '../syntax/dotenv';
import { parseDocument, type ConfigDocument } from './document';
import { Environment } from './environment';
import { readText } from './text-file';

/** What was found outside the code. */
export interface Sources {
  readonly document: ConfigDocument | undefined;
  /** Lowest precedence first: a `.env` file's variables, then the process's. */
  readonly environments: readonly Environment[];
  /** The text of each file that was read, by its path. */
  readonly files: ReadonlyMap<string, string>;
  /** Whether the only file is a `.env` file that has none of Holdfast's variables. */
  readonly isBlank: boolean;
  /** False if a file could not be read or parsed. */
  readonly isWhole: boolean;
}

function isDotenv(file: string): boolean {
  return /(^|\.)env(\.|$)/i.test(path.basename(file)) && !/\.(ya?ml|jsonc?)$/i.test(file);
}

/** Reads the file that is named. A `.env` file may go on to name a YAML or JSON file, relative to itself. */
export function readSources(
  given: string | URL | undefined,
  env: Readonly<Record<string, string | undefined>>,
  problems: Problems,
  onFile?: (file: string) => void,
): Sources {
  const own = Environment.of(env, problems);
  const environments = [own];
  const files = new Map<string, string>();
  const unread: string[] = [];
  const read = (file: string): string | undefined => {
    onFile?.(file);
    const text = readText(file, problems);
    if (text === undefined) unread.push(file);
    else files.set(file, text);
    return text;
  };

  const fromVariable = own.get('RESILIENCE_CONFIG')?.value;
  let file = given instanceof URL ? fileURLToPath(given) : given || fromVariable;
  if (file !== undefined && isDotenv(file)) {
    const dotenv = new Environment(parseDotenv(read(file) ?? '', file, problems), problems);
    environments.unshift(dotenv);
    const named = dotenv.get('RESILIENCE_CONFIG')?.value;
    const beside =
      named === undefined || path.isAbsolute(named) ? named : path.join(path.dirname(file), named);
    file = [fromVariable, beside].find((each) => each !== undefined && !isDotenv(each));
  }
  const isBlank = file === undefined && (environments[0]?.isBlank ?? true);
  const text = file === undefined ? undefined : read(file);
  const document = file === undefined || text === undefined ? undefined : parseDocument(text, file, problems);
  const isWhole = unread.length === 0 && (file === undefined || document !== undefined);
  return { document, environments, files, isBlank, isWhole };
}
