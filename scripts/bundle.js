// Bundles src into CommonJS files in dist. Each module lands in one file, so all entry points share its classes and state.
const { isBuiltin } = require('node:module');
const fs = require('node:fs');
const path = require('node:path');
const { rollup } = require('rollup');
const ts = require('typescript');
const manifest = require('../package.json');
const tsconfig = path.join(__dirname, '..', 'tsconfig.json');

const WORKER_SCRIPTS = ['thread-main', 'process-main', 'host-watchdog'].map(
  (name) => `./dist/infrastructure/kernels/worker/${name}.js`,
);
/** The entry points that are a part of `holdfast` and must load without the rest of it, the smallest first. */
const INNER_ENTRIES = ['domain'];

const nameOf = (output) => output.replace(/^\.\/dist\/|\.js$/g, '');
const sourceOf = (output) => path.join(__dirname, '..', 'src', `${nameOf(output)}.ts`);
const isRelative = (node) => node !== undefined && ts.isStringLiteral(node) && node.text.startsWith('.');

/** Compiles one file at a time. `tsc` checks the types and writes the declarations. */
function typescript() {
  const { config } = ts.readConfigFile(tsconfig, ts.sys.readFile);
  const compilerOptions = {
    ...config.compilerOptions,
    module: 'es2022',
    sourceMap: true,
    removeComments: true,
  };
  return {
    name: 'typescript',
    resolveId: (request, importer) =>
      importer &&
      ['.ts', '/index.ts']
        .map((ending) => path.join(path.dirname(importer), request + ending))
        .find((file) => fs.existsSync(file)),
    transform(code, importer) {
      const split = (id) => this.emitFile({ type: 'chunk', id, importer, preserveSignature: 'strict' });
      const { outputText, sourceMapText } = ts.transpileModule(code, {
        fileName: importer,
        compilerOptions,
        transformers: { before: [keepLoadOrder(split)] },
      });
      return { code: outputText, map: sourceMapText };
    },
    // A literal, so that a user's bundler can follow it.
    resolveFileUrl: ({ relativePath }) => JSON.stringify(`./${relativePath}`),
  };
}

/**
 * A bundle loads all its packages first. So two kinds of module get a file of their own: that of a `require('./x')`,
 * which must not load until then, and that of an `import './x'`, which must run before the imports below it.
 */
const keepLoadOrder = (split) => (context) =>
  function visit(node) {
    if (ts.isImportDeclaration(node) && !node.importClause && isRelative(node.moduleSpecifier)) {
      split(node.moduleSpecifier.text);
    }
    if (ts.isCallExpression(node) && node.expression.text === 'require' && isRelative(node.arguments[0])) {
      const { factory } = context;
      const meta = factory.createMetaProperty(ts.SyntaxKind.ImportKeyword, factory.createIdentifier('meta'));
      const file = `ROLLUP_FILE_URL_${split(node.arguments[0].text)}`;
      return factory.updateCallExpression(node, node.expression, undefined, [
        factory.createPropertyAccessExpression(meta, file),
      ]);
    }
    return ts.visitEachChild(node, visit, context);
  };

/**
 * Node takes longer to open a small file than to run it, so what lies behind `holdfast` goes into few chunks. The part
 * that needs packages is kept apart, for the sake of workers and other entry points. Rollup places all other modules.
 */
function chunkOf(id, { getModuleInfo }) {
  const loadedBy = (first) => {
    const ids = new Set([first]);
    for (const each of ids) for (const next of getModuleInfo(each).importedIds) ids.add(next);
    return [...ids];
  };
  const isBehind = (entry) => loadedBy(sourceOf(manifest.exports[entry].default)).includes(id);
  const isPackage = (each) => getModuleInfo(each).isExternal && !isBuiltin(each);

  const inner = INNER_ENTRIES.find((name) => isBehind(`./${name}`));
  if (inner !== undefined || !isBehind('.')) return inner;
  return loadedBy(id).some(isPackage) ? 'container' : 'orchestrator';
}

module.exports = async function bundle(folder) {
  const entries = Object.values(manifest.exports).flatMap((target) => target.default ?? []);
  const outputs = [...entries, ...Object.values(manifest.bin), ...WORKER_SCRIPTS];
  const build = await rollup({
    input: Object.fromEntries(outputs.map((output) => [nameOf(output), sourceOf(output)])),
    external: (request) => !request.startsWith('.') && !path.isAbsolute(request),
    preserveEntrySignatures: 'strict',
    // The tests run the source, so what ships is all of it.
    treeshake: false,
    plugins: [typescript()],
    onwarn(warning) {
      throw new Error(warning.message);
    },
  });
  await build.write({
    dir: folder,
    format: 'cjs',
    exports: 'named',
    esModule: true,
    generatedCode: { preset: 'es2015', symbols: false },
    sourcemap: true,
    chunkFileNames: 'chunks/[name].js',
    manualChunks: chunkOf,
    hoistTransitiveImports: false,
  });
};
