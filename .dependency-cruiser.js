const mayImport = (layer, allowed) => ({
  name: `${layer}-imports-inward-only`,
  severity: 'error',
  from: { path: `^src/${layer}/` },
  to: { pathNot: allowed },
});

const layers = (...names) => `^src/(${names.join('|')})/`;
const OUTSIDE_SRC = '^(?!src/)';

module.exports = {
  forbidden: [
    { name: 'no-cycles', severity: 'error', from: {}, to: { circular: true } },
    { name: 'no-unresolved', severity: 'error', from: {}, to: { couldNotResolve: true } },
    {
      name: 'no-dev-dependencies',
      severity: 'error',
      from: {},
      to: { dependencyTypes: ['npm-dev', 'npm-no-pkg'], dependencyTypesNot: ['npm-peer'] },
    },
    {
      name: 'kernels-are-opt-in',
      severity: 'error',
      from: { pathNot: '/kernels/' },
      to: { path: '^src/.*/kernels/' },
    },
    mayImport('domain', [layers('domain')]),
    mayImport('application', [layers('domain', 'application')]),
    mayImport('infrastructure', [layers('domain', 'application', 'infrastructure'), OUTSIDE_SRC]),
    mayImport('presentation', [
      layers('domain', 'application', 'infrastructure', 'presentation'),
      OUTSIDE_SRC,
    ]),
    mayImport('testing', [layers('domain', 'application', 'infrastructure', 'testing'), OUTSIDE_SRC]),
  ],
  options: {
    doNotFollow: { path: 'node_modules' },
    tsPreCompilationDeps: true,
    tsConfig: { fileName: 'tsconfig.json' },
    enhancedResolveOptions: { exportsFields: ['exports'], conditionNames: ['require', 'node', 'default'] },
  },
};
