import { createHash } from 'node:crypto';
import path from 'node:path';
import { createJiti } from 'jiti';
import { originalLines, withoutCompiler } from './babel-plugins';
import { compilerFor } from './project-compiler';
import { settingsFor } from './tsconfig';

type TransformOptions = Parameters<ReturnType<typeof createJiti>['transform']>[0];

/** Raise it when the same source and settings compile to something else. */
const CACHE_VERSION = 1;

/** Jest has no `import()` of its own, so packages and Node's modules are required. jiti compiles each import to `jitiImport`. */
const REQUIRE_PACKAGES =
  'jitiImport = ((load) => async (id) => { if (/^[./]|^file:/.test(id)) return load(id); const found = require(id); ' +
  'return found?.__esModule ? found : { ...found, default: found }; })(jitiImport);';

/** Imports a file that Node cannot run as it is, and compiles TypeScript as its tsconfig says. */
export function importCompiled(file: string, isUnderJest: boolean): Promise<unknown> {
  const [project, compiler] = [settingsFor(file), compilerFor(file)];
  const babel = createJiti(file, { interopDefault: false, fsCache: false });

  function compile(options: TransformOptions): string {
    const { source, filename = file, ts } = options;
    // With no tsconfig, decorators are of the legacy kind unless their types say otherwise.
    const settings =
      project ??
      (/\bClass\w*DecoratorContext\b/.test(source) ? { file: 'a default tsconfig.json' } : undefined);
    // The settings change nothing else, and the compiler takes long to load.
    const isAffected = /\b(class|using)\b/.test(source) || settings?.verbatimModuleSyntax === true;
    if (!ts || settings === undefined || !isAffected) return babel.transform(options);
    if (compiler === undefined || settings.problem !== undefined)
      return babel.transform({ ...options, babel: { plugins: [withoutCompiler(settings)] } });
    const { code, map } = compiler.compile(source, filename, settings);
    return babel.transform({ ...options, source: code, ts: false, babel: { plugins: [originalLines(map)] } });
  }

  // jiti knows a cached file by its source alone, so each set of settings has a folder.
  const { fsCache } = createJiti(file).options;
  const key = createHash('sha256').update(
    JSON.stringify([CACHE_VERSION, project, compiler?.version, isUnderJest]),
  );
  return createJiti(file, {
    interopDefault: false,
    fsCache: typeof fsCache === 'string' && path.join(fsCache, `holdfast-${key.digest('hex').slice(0, 16)}`),
    tsconfigPaths: project?.hasAliases === true && project.file,
    transform(options) {
      const code = compile(options);
      return {
        code: isUnderJest ? code.replace(/^(#!.*\n)?("use strict";)?/, `$&${REQUIRE_PACKAGES}`) : code,
      };
    },
  }).import(file);
}
