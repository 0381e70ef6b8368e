// Loads the project's TypeScript as jest is set up to. A file is compiled once, so loading all of it anew is quick.
const fs = require('node:fs');
const { createRequire } = require('node:module');
const path = require('node:path');
const vm = require('node:vm');
const { transformSync } = require('@swc/core');
const { moduleNameMapper, transform } = require('../../jest.config');

const [, swcOptions] = transform['\\.ts$'];
const compiled = new Map();
const resolved = new Map();

function compile(filename) {
  const source = fs.readFileSync(filename, 'utf8');
  const { code } = transformSync(source, { ...swcOptions, filename, module: { type: 'commonjs' } });
  return vm.compileFunction(code, ['module', 'exports', 'require', '__dirname', '__filename'], { filename });
}

/** The file of the project's that is meant, or undefined for whatever Node can load. */
function resolve(folder, request) {
  const entry = moduleNameMapper[`^${request}$`];
  if (entry !== undefined) return entry.replace('<rootDir>', process.cwd());
  if (request.startsWith(path.resolve('test'))) return request;
  if (!request.startsWith('.')) return undefined;
  const base = path.resolve(folder, request);
  return [`${base}.ts`, path.join(base, 'index.ts')].find((file) => fs.existsSync(file));
}

function remembered(map, key, make) {
  if (!map.has(key)) map.set(key, make());
  return map.get(key);
}

/** Gives a function that loads a test file. Each has its own test support, and all share one copy of `src`. */
module.exports = function newLoader() {
  const source = new Map();
  const sourceFolder = path.resolve('src') + path.sep;
  function load(file, own) {
    const modules = file.startsWith(sourceFolder) ? source : own;
    if (modules.has(file)) return modules.get(file).exports;
    const [module, folder, native] = [{ exports: {} }, path.dirname(file), createRequire(file)];
    const require = (request) => {
      const found = remembered(resolved, `${folder}\n${request}`, () => resolve(folder, request));
      return found === undefined ? native(request) : load(found, own);
    };
    modules.set(file, module);
    // One that throws must throw again the next time, and not pass for loaded.
    try {
      remembered(compiled, file, () => compile(file))(
        module,
        module.exports,
        Object.assign(require, native),
        folder,
        file,
      );
    } catch (error) {
      modules.delete(file);
      throw error;
    }
    return module.exports;
  }
  return (testFile) => load(path.resolve(testFile), new Map());
};
