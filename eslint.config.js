const js = require('@eslint/js');
const { defineConfig } = require('eslint/config');
const globals = require('globals');
const typescript = require('typescript-eslint');

const injected = (port) => `Take it from the ${port} port, so that tests can control it.`;

module.exports = defineConfig(
  { ignores: ['dist', 'build', 'coverage', '.servers', '**/node_modules', 'test/released/*/'] },
  js.configs.recommended,
  { files: ['**/*.js', '**/*.cjs', '**/*.mjs'], languageOptions: { globals: globals.node } },
  { files: ['**/*.js'], languageOptions: { sourceType: 'commonjs' } },
  { files: ['assets/*.js'], languageOptions: { globals: { ...globals.browser, uPlot: 'readonly' } } },
  { files: ['test/**/*.ts', 'examples/**/*.ts'], extends: [typescript.configs.recommended] },
  {
    files: ['src/**/*.ts'],
    extends: [typescript.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/consistent-type-imports': 'error',
      'no-restricted-globals': [
        'error',
        ...['__dirname', '__filename'].map((name) => ({
          name,
          message: `The build moves modules. Start from require.resolve('holdfast/package.json').`,
        })),
      ],
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
      // `return this.serveLater()` and `() => timer.cancel()` read well.
      '@typescript-eslint/no-confusing-void-expression': 'off',
      // Whatever the work threw, or the signal's reason, is passed on untouched.
      '@typescript-eslint/prefer-promise-reject-errors': 'off',
      // Winston's own transports fail it.
      '@typescript-eslint/no-unsafe-class-instance-assignment': 'off',
      // Types say nothing of what JavaScript callers pass.
      '@typescript-eslint/no-unnecessary-type-conversion': 'off',
    },
  },
  {
    files: ['src/domain/**/*.ts', 'src/application/**/*.ts', 'src/infrastructure/memory/**/*.ts'],
    rules: {
      'no-restricted-globals': [
        'error',
        ...['Date', 'performance', 'setTimeout', 'setInterval', 'setImmediate'].map((name) => ({
          name,
          message: injected('clock'),
        })),
        { name: 'process', message: 'Only the infrastructure knows the process.' },
      ],
      'no-restricted-properties': [
        'error',
        { object: 'Math', property: 'random', message: injected('random') },
        ...[
          ['Promise', 'race'],
          ['AbortSignal', 'any'],
          ['AbortSignal', 'timeout'],
        ].map(([object, property]) => ({ object, property, message: 'It leaks against long-lived inputs.' })),
      ],
    },
  },
);
