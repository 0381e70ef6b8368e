/* eslint-disable @typescript-eslint/no-require-imports -- the compiler is loaded only for a file that needs it */
import { pathToFileURL } from 'node:url';
import { isRecord } from '../../../domain/options/rules';
import type * as Compiled from '../typescript/import-compiled';

declare const jest: unknown;

/** What a kernel's file exports, whether it is TypeScript, an ES module or CommonJS. */
export async function loadDefinition(file: string): Promise<unknown> {
  let exported = await load(file);
  // Compiled CommonJS has it under `default` twice.
  for (let depth = 0; depth < 2 && isRecord(exported) && 'default' in exported; depth++)
    exported = exported.default;
  return exported;
}

function load(file: string): unknown {
  // Inline under jest, its own loader makes mocks and coverage work. It compiles only what it has been set up for.
  if (typeof jest !== 'undefined') {
    try {
      return require(file);
    } catch (error) {
      const { name, code } = Object(error) as { name?: unknown; code?: unknown };
      if (name !== 'SyntaxError' && code !== 'ERR_REQUIRE_ESM') throw error;
    }
  } else if (!/\.[cm]?ts$/.test(file)) {
    return import(pathToFileURL(file).href);
  }
  const { importCompiled } = require('../typescript/import-compiled') as typeof Compiled;
  return importCompiled(file, typeof jest !== 'undefined');
}
