const mayImport = (layer, allowed) => ({
  name: `${layer}-imports-only-what-it-may`,
  severity: 'error',
  // `RetryRun` shows an executor the context of its call, which is a type of the contract.
  from: { path: `^src/${layer}/`, pathNot: 'ports/retry-executor' },
  to: { pathNot: allowed },
});

const layers = (...names) => `^src/(${names.join('|')})/`;
const OUTSIDE_SRC = '^(?!src/)';

const CONTRACT = 'calls/contract';
const KERNEL_OPTIONS = '^src/domain/kernels/kernel-config';

/** What each room of the application may import, besides the domain. */
const ROOMS = {
  ports: [],
  calls: ['ports'],
  policies: ['calls', 'ports'],
  lifecycle: [CONTRACT, 'ports'],
  kernels: [CONTRACT, 'lifecycle/supervision', 'ports'],
};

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
      to: { path: '^src/.*/kernels/', pathNot: KERNEL_OPTIONS },
    },
    {
      name: 'only-configuration-knows-the-options-of-kernels',
      severity: 'error',
      from: { pathNot: '/kernels/|^src/infrastructure/config/' },
      to: { path: KERNEL_OPTIONS },
    },
    mayImport('domain', [layers('domain')]),
    ...Object.entries(ROOMS).map(([room, others]) =>
      mayImport(`application/${room}`, [
        layers('domain', ...[room, ...others].map((each) => `application/${each}`)),
      ]),
    ),
    mayImport(`application/${CONTRACT}`, [layers('domain', 'application/ports', `application/${CONTRACT}`)]),
    {
      name: 'the-application-has-five-rooms',
      severity: 'error',
      from: {},
      to: {
        path: '^src/application/',
        pathNot: layers(...Object.keys(ROOMS).map((room) => `application/${room}`)),
      },
    },
    {
      name: 'integrations-use-only-the-contract',
      severity: 'error',
      from: {
        path: '^src/(presentation|testing|infrastructure/(adapters|decorators|kernels|lifecycle|opentelemetry|prometheus|telemetry))/',
      },
      to: {
        path: layers('application/calls', 'application/policies'),
        pathNot: layers(`application/${CONTRACT}`),
      },
    },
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
