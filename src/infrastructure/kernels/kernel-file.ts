import fs from 'node:fs';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import { ConfigurationError } from '../../domain/errors';
import { invalid } from '../../domain/options/complaints';

const EXTENSIONS = ['.js', '.ts', '.mjs', '.mts', '.cjs', '.cts'];

/** A kernel's file. One that is not there is looked for under the other extensions, so one path serves source and build. */
export function findKernelFile(given: unknown): string {
  const text = given instanceof URL ? given.href : given;
  if (typeof text !== 'string' || text === '' || /^(?!file:)[a-z]{2,}:/i.test(text)) {
    throw invalid(
      `A kernel's file`,
      `a path or a file URL, or under isolation: 'inline' its definition`,
      given,
    );
  }
  const file = path.resolve(text.startsWith('file:') ? fileURLToPath(text) : text);
  const stem = EXTENSIONS.includes(path.extname(file)) ? file.slice(0, -path.extname(file).length) : file;
  const found = [file, ...EXTENSIONS.map((extension) => stem + extension)].find((each) =>
    fs.statSync(each, { throwIfNoEntry: false })?.isFile(),
  );
  if (found === undefined) throw new ConfigurationError(`There is no kernel file ${file}`);
  return found;
}
