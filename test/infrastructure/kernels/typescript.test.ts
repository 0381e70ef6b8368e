import fs from 'node:fs';
import path from 'node:path';
import { ROOT, run } from '../../support/child-process';
import { kernelTest } from '../../support/kernels';
import { scratchFolders } from '../../support/scratch';

const scratch = scratchFolders();

function project(files, installed = []) {
  const folder = scratch.folder();
  fs.mkdirSync(path.join(folder, 'node_modules'));
  for (const name of installed)
    fs.symlinkSync(
      name === 'holdfast' ? ROOT : path.join(ROOT, 'node_modules', name),
      path.join(folder, 'node_modules', name),
      'junction',
    );
  for (const [name, content] of Object.entries(files)) {
    fs.mkdirSync(path.dirname(path.join(folder, name)), { recursive: true });
    scratch.write(name, content, folder);
  }
  return folder;
}

const tsconfig = (compilerOptions) => JSON.stringify({ compilerOptions });
const giving = (code, result) => `${code}\nexport default { handlers: { get: () => ${result} } };`;
const resultIn = async (folder) =>
  (await kernelTest().runtime.launch('k', path.join(folder, 'src/k.ts'))).call('get');

const DECORATED = giving(
  `const kinds: string[] = [];
  const note = (...given: unknown[]): void => void kinds.push(given.length === 2 ? 'standard' : 'legacy');
  class Job { @note run() {} }`,
  'kinds.join()',
);
const FIELDS = giving(
  `class Base { seen: unknown[] = []; kept = 'base'; set size(value: number) { this.seen.push(value); } }
  class Job extends Base { kept!: string; size = 3; static count = 1; }`,
  '[new Job().kept, new Job().seen, Job.count]',
);

describe.each([[['typescript']], [[]]])('a TypeScript kernel, with %j installed,', (installed) => {
  const result = (files) => resultIn(project(files, installed));

  it('follows extends, comments and paths', async () => {
    const files = {
      'base.json': `{ // Shared\n "compilerOptions": { "experimentalDecorators": true, "paths": { "@/*": ["./src/*"] }, } }`,
      'tsconfig.json': '\ufeff{ "extends": "./base.json" }',
      'src/k.ts': `export { default } from '@/job';`,
      'src/job.ts': DECORATED,
    };
    expect(await result(files)).toBe('legacy');
  });

  it('follows the referenced project that includes it', async () => {
    const files = {
      'tsconfig.json': '{ "files": [], "references": [{ "path": "./tsconfig.app.json" }] }',
      'tsconfig.app.json': '{ "include": ["src"], "compilerOptions": { "experimentalDecorators": true } }',
      'src/k.ts': DECORATED,
    };
    expect(await result(files)).toBe('legacy');
  });

  it('assigns or defines fields as the tsconfig says now', async () => {
    const folder = project(
      { 'tsconfig.json': tsconfig({ target: 'ES2020' }), 'src/k.ts': FIELDS },
      installed,
    );
    expect(await resultIn(folder)).toEqual(['base', [3], 1]);
    scratch.write('tsconfig.json', tsconfig({ target: 'ES2020', useDefineForClassFields: true }), folder);
    expect(await resultIn(folder)).toEqual([undefined, [], 1]);
  });

  it('has legacy decorators if there is no tsconfig', async () => {
    expect(await result({ 'src/k.ts': DECORATED })).toBe('legacy');
  });

  it('is refused for a tsconfig that cannot be read, if that matters', async () => {
    const broken = { 'tsconfig.json': '{ "extends": "./gone.json" }' };
    expect(await result({ ...broken, 'src/k.ts': giving('', '1 as number') })).toBe(1);
    await expect(result({ ...broken, 'src/k.ts': DECORATED })).rejects.toThrow(
      /tsconfig.json cannot be read: .*gone.json/,
    );
  });
});

describe('a TypeScript kernel', () => {
  const PARAMETER = giving(
    'class Job { twice = 2 * this.size; constructor(private size: number) {} }',
    'new Job(2).twice',
  );
  const FIELD = giving(
    'const seen: string[] = [];\nclass Job { @((_, key) => void seen.push(key)) size = 1; }',
    'seen[0] + new Job().size',
  );

  it.each([
    ['A standard decorator', { target: 'es2022' }, DECORATED, 'standard'],
    ['A field that reads a parameter property', { target: 'es2021' }, PARAMETER, 4],
    ['A decorated field', { experimentalDecorators: true }, FIELD, 'size1'],
  ])('needs typescript for this: %s', async (what, options, source, expected) => {
    const files = { 'tsconfig.json': tsconfig(options), 'src/k.ts': source };
    expect(await resultIn(project(files, ['typescript']))).toBe(expected);
    await expect(resultIn(project(files))).rejects.toThrow(
      new RegExp(`${what} needs the package typescript[^]*k.ts:\\d`),
    );
  });

  it('has the lines of its source in a stack, and in a syntax error', async () => {
    const result = (source) =>
      resultIn(project({ 'tsconfig.json': '{}', 'src/k.ts': source }, ['typescript']));
    const source = `type A = 1;\nconst keep = () => {};\nclass Job {\n@keep run() {\nreturn new Error().stack;\n}\n@keep other() {}\n}`;
    expect(await result(giving(source, 'new Job().run()'))).toMatch(/^Error\n.*k.ts:5:/);
    await expect(result('\nclass {')).rejects.toThrow(/k.ts:2: /);
  });
});

it(`loads inline kernels that import Node's modules and packages under jest with no configuration`, async () => {
  const source = `
    import path, { basename } from 'node:path';
    import * as os from 'os';
    import { PermanentError } from 'holdfast/domain';
    import { late } from './late.mjs';
    export default { handlers: { get: async () => new PermanentError(path.extname(basename(late)) + typeof os.cpus + typeof (await import('node:fs')).open) } };`;
  const folder = project(
    {
      'package.json': '{}',
      'late.mjs': `import { join } from 'node:path'; export const late = await join('a', 'b.c');`,
      'k.mjs': source,
      'k.ts': `${source} type Unused = 1;`,
      'k.test.js': `test.each(['k.mjs', 'k.ts'])('%s', async (file) => {
        const { createOrchestrator, PermanentError } = require('holdfast');
        const runtime = require('holdfast/kernels').createKernelRuntime({ orchestrator: createOrchestrator() });
        const error = await (await runtime.launch('k', file, { isolation: 'inline' })).call('get');
        expect([error instanceof PermanentError, error.message]).toEqual([true, '.cfunctionfunction']);
      }, 20000);`,
    },
    ['holdfast'],
  );
  // Behind a link, Holdfast is not in node_modules, where jest would leave it alone.
  const flags = ['--transformIgnorePatterns', ROOT];
  const { stderr } = await run(process.execPath, [require.resolve('jest/bin/jest'), ...flags], {
    cwd: folder,
  });
  expect(stderr).toMatch(/Tests: +2 passed, 2 total/);
});
