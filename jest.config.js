module.exports = {
  roots: ['<rootDir>/src', '<rootDir>/test'],
  globalSetup: '<rootDir>/test/support/servers/programs.js',
  testMatch: ['**/*.test.ts'],
  testPathIgnorePatterns: ['<rootDir>/test/package/', '<rootDir>/test/peers/'],
  modulePathIgnorePatterns: [
    '<rootDir>/test/clients/',
    '<rootDir>/test/gpu/',
    '<rootDir>/test/redis-clients/',
    '<rootDir>/test/hosts/',
    '<rootDir>/test/mutation/',
    '<rootDir>/test/peers/',
  ],
  maxWorkers: 2,
  // A worker's heap passes 1 GB, which takes longer to give back than the default half second. A leak still shows.
  workerGracefulExitTimeout: 5000,
  transform: {
    '\\.ts$': [
      '@swc/jest',
      {
        jsc: {
          target: 'es2022',
          parser: { syntax: 'typescript', decorators: true },
          transform: { legacyDecorator: true, decoratorMetadata: true, useDefineForClassFields: false },
        },
      },
    ],
  },
  // Tests import the package as its users do, and get the source.
  moduleNameMapper: Object.fromEntries(
    Object.entries(require('./package.json').exports)
      .filter(([, target]) => target.types !== undefined)
      .map(([entry, target]) => [
        `^holdfast${entry.slice(1)}$`,
        target.default.replace('./dist', '<rootDir>/src').replace(/\.js$/, '.ts'),
      ]),
  ),
  collectCoverageFrom: ['src/domain/**/*.ts', 'src/application/**/*.ts'],
  coverageThreshold: { './src/domain/': { branches: 95 }, './src/application/': { branches: 95 } },
  testTimeout: 30_000,
};
