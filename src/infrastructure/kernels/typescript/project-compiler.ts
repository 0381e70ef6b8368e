import { createRequire, SourceMap, type SourceMapPayload } from 'node:module';
import { ConfigurationError } from '../../../domain/errors';
import type { CompilerSettings } from './tsconfig';

/** What is used of the package, which is the user's and not Holdfast's. */
interface TypeScript {
  readonly ScriptTarget: { readonly ES2022: number };
  /** `Preserve` came with 5.4. */
  readonly ModuleKind: { readonly ESNext: number; readonly Preserve?: number };
  transpileModule(
    source: string,
    options: object,
  ): {
    outputText: string;
    sourceMapText?: string;
    diagnostics?: { file?: object; start?: number; messageText: unknown }[];
  };
  flattenDiagnosticMessageText(text: unknown, separator: string): string;
}

/** The `typescript` that a kernel's project has installed. It is loaded only when it has something to compile. */
export interface ProjectCompiler {
  readonly version: string;
  compile(source: string, fileName: string, settings: CompilerSettings): { code: string; map: SourceMap };
}

/** Version 4 has no standard decorators, and 7 cannot be called from JavaScript. */
export function compilerFor(kernelFile: string): ProjectCompiler | undefined {
  const load = createRequire(kernelFile);
  let version: string;
  try {
    ({ version } = load('typescript/package.json') as { version: string });
  } catch {
    return undefined;
  }
  if (!/^[56]\./.test(version)) return undefined;
  return {
    version,
    compile(source, fileName, settings) {
      const ts = load('typescript') as TypeScript;
      const {
        outputText,
        sourceMapText = '',
        diagnostics = [],
      } = ts.transpileModule(source, {
        fileName,
        reportDiagnostics: true,
        compilerOptions: {
          target: ts.ScriptTarget.ES2022,
          module: ts.ModuleKind.Preserve ?? ts.ModuleKind.ESNext,
          sourceMap: true,
          removeComments: true,
          experimentalDecorators: settings.experimentalDecorators,
          emitDecoratorMetadata: settings.emitDecoratorMetadata,
          verbatimModuleSyntax: settings.verbatimModuleSyntax,
          useDefineForClassFields: settings.useDefineForClassFields ?? !version.startsWith('5.'),
        },
      });
      const mistake = diagnostics.find(({ file }) => file !== undefined);
      if (mistake !== undefined) {
        const line = source.slice(0, mistake.start).split('\n').length;
        throw new ConfigurationError(
          `${fileName}:${line}: ${ts.flattenDiagnosticMessageText(mistake.messageText, ' ')}`,
        );
      }
      return { code: outputText, map: new SourceMap(JSON.parse(sourceMapText) as SourceMapPayload) };
    },
  };
}
