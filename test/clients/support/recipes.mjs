// Compiles code under strict tsc, against the real clients and the built package.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import ts from 'typescript';
import load from '../holdfast.cjs';

const CLIENTS = fileURLToPath(new URL('..', import.meta.url));
const ROOT = path.resolve(CLIENTS, '../..');

const OPTIONS = {
  strict: true,
  skipLibCheck: true,
  module: ts.ModuleKind.NodeNext,
  target: ts.ScriptTarget.ES2022,
  types: ['node'],
  typeRoots: [path.join(CLIENTS, 'node_modules', '@types')],
};

/** This folder is a package of its own, so `holdfast` becomes the path that the project's `exports` give. */
function withPaths(source, folder) {
  const pathOf = (name) => path.relative(folder, load.resolve(name)).replaceAll(path.sep, '/');
  return source.replace(/from '(holdfast(?:\/[\w-]+)?)'/g, (_, name) => `from '${pathOf(name)}'`);
}

/** Type-checks an ES module, and gives its URL. */
export function compile(name, source) {
  const folder = path.join(CLIENTS, 'build');
  const file = path.join(folder, `${name}.mts`);
  fs.mkdirSync(folder, { recursive: true });
  fs.writeFileSync(file, withPaths(source, folder));
  const emitted = path.join(folder, `${name}.mjs`);
  process.once('exit', () => [file, emitted].forEach((each) => fs.rmSync(each, { force: true })));
  const program = ts.createProgram([file], OPTIONS);
  const host = { getCanonicalFileName: String, getCurrentDirectory: () => ROOT, getNewLine: () => '\n' };
  assert.equal(ts.formatDiagnostics(ts.getPreEmitDiagnostics(program), host), '');
  program.emit();
  return pathToFileURL(emitted).href;
}

/**
 * Compiles the `typescript` blocks of a page, such as `docs/clients.md`, as one module. The function that it returns
 * runs that module anew, so that no test inherits another's state, and gives its exports.
 */
export function recipesOf(page) {
  const text = fs.readFileSync(path.join(ROOT, page), 'utf8');
  const blocks = [...text.matchAll(/^```typescript\n([^]*?)^```/gm)].map(([, code]) => code);
  assert.notEqual(blocks.length, 0, `${page} has no recipes`);
  const url = compile(path.basename(page, '.md'), blocks.join('\n'));
  let runs = 0;
  return () => import(`${url}?run=${++runs}`);
}
