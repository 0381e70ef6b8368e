// Turns the code blocks of a page into modules. Each block begins with a comment that names its file.
import fs from 'node:fs';
import path from 'node:path';
import ts from 'typescript';

const ROOT = path.join(import.meta.dirname, '..', '..', '..');

/** Writes and compiles the blocks in a folder, and gives the compiler's complaints. */
export function compileRecipes(page, folder) {
  const text = fs.readFileSync(path.join(ROOT, page), 'utf8');
  const files = [...text.matchAll(/^```typescript\n([^]*?)^```/gm)].map(([, code]) => {
    const file = path.join(folder, /^\/\/ (\S+\.ts)\n/.exec(code)[1]);
    fs.writeFileSync(file, code);
    return file;
  });
  fs.writeFileSync(path.join(folder, 'package.json'), '{ "type": "module" }');
  fs.mkdirSync(path.join(folder, 'node_modules'));
  fs.symlinkSync(ROOT, path.join(folder, 'node_modules', 'holdfast'), 'junction');
  const program = ts.createProgram(files, {
    strict: true,
    skipLibCheck: true,
    types: ['node'],
    module: ts.ModuleKind.Node16,
    target: ts.ScriptTarget.ES2022,
  });
  const complaints = [...ts.getPreEmitDiagnostics(program), ...program.emit().diagnostics];
  return ts.formatDiagnostics(complaints, ts.createCompilerHost({}));
}
