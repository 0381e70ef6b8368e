// Compiles the suite's TypeScript as it is loaded, and has it import from one set of peers. Jest cannot load Nest 12.
const { transformFileSync } = require('@swc/core');

require.extensions['.ts'] = (loaded, file) => {
  const { code } = transformFileSync(file, {
    module: { type: 'commonjs' },
    jsc: {
      target: 'es2022',
      parser: { syntax: 'typescript', decorators: true },
      transform: { legacyDecorator: true, decoratorMetadata: true, useDefineForClassFields: false },
    },
  });
  loaded.paths.unshift(process.env.PEER_MODULES);
  loaded._compile(code, file);
};
