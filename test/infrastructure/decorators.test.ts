import fs from 'node:fs';
import ts from 'typescript';

const source = fs.readFileSync(require.resolve('../support/decorator-suite.ts'), 'utf8');

describe.each(['legacy', 'standard'])('%s decorators', (kind) => {
  const { outputText } = ts.transpileModule(source, {
    compilerOptions: { module: 'commonjs', target: 'es2022', experimentalDecorators: kind === 'legacy' },
  });
  new Function('require', 'exports', 'jest', outputText)(require, {}, jest);
});
