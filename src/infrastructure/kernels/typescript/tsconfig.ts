import fs from 'node:fs';
import path from 'node:path';
import { createFilesMatcher, parseTsconfig, type TsConfigResult } from 'get-tsconfig';

/** What a tsconfig says of how code runs. */
export interface CompilerSettings {
  readonly file: string;
  /** Why it could not be read. */
  readonly problem?: string;
  readonly hasAliases?: boolean;
  readonly experimentalDecorators?: boolean;
  readonly emitDecoratorMetadata?: boolean;
  readonly verbatimModuleSyntax?: boolean;
  /** Undefined if it is left to the compiler's default target. */
  readonly useDefineForClassFields?: boolean;
}

/** The settings of the nearest tsconfig.json, or of the project that it refers to for this file. */
export function settingsFor(source: string): CompilerSettings | undefined {
  const file = nearestTsconfig(path.dirname(source));
  if (file === undefined) return undefined;
  try {
    const { path: found, config } = projectOf(source, read(file));
    const { target, paths, baseUrl, ...options } = config.compilerOptions ?? {};
    return {
      file: found,
      hasAliases: (paths ?? baseUrl) !== undefined,
      experimentalDecorators: options.experimentalDecorators,
      emitDecoratorMetadata: options.emitDecoratorMetadata,
      verbatimModuleSyntax: options.verbatimModuleSyntax,
      useDefineForClassFields:
        options.useDefineForClassFields ?? (target && !/^es([356]|201\d|202[01])$/i.test(target)),
    };
  } catch (error) {
    return { file, problem: (error as Error).message };
  }
}

function nearestTsconfig(folder: string): string | undefined {
  const file = path.join(folder, 'tsconfig.json');
  if (fs.existsSync(file)) return file;
  // A package is not compiled by the settings of the project that installed it.
  const isLast = path.dirname(folder) === folder || path.basename(folder) === 'node_modules';
  return isLast ? undefined : nearestTsconfig(path.dirname(folder));
}

function read(file: string): TsConfigResult {
  // The parser would take it for an empty one.
  if (fs.readFileSync(file).includes(0)) throw new Error('save it as UTF-8');
  return { path: file, config: parseTsconfig(file) };
}

function projectOf(source: string, nearest: TsConfigResult): TsConfigResult {
  const { references = [] } = nearest.config;
  const includes = (project: TsConfigResult): boolean => createFilesMatcher(project)(source) !== undefined;
  if (references.length === 0 || includes(nearest)) return nearest;
  return (
    references
      .map((reference) => path.resolve(nearest.path, '..', reference.path))
      .map((each) => (each.endsWith('.json') ? each : path.join(each, 'tsconfig.json')))
      .filter((each) => fs.existsSync(each))
      .map(read)
      .find(includes) ?? nearest
  );
}
