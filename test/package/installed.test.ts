// Installs the package outside the checkout, as users do. It needs the npm registry.
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import ts from 'typescript';
import manifest from '../../package.json';
import oldest from '../peers/oldest/package.json';
import { ROOT, run } from '../support/child-process';
import { samplesOf } from '../support/samples';

const NODE_VERSIONS = [20, 22, 24];
const FIRST_PEERS = {
  'holdfast/grpc': '@grpc/grpc-js',
  'holdfast/nestjs': '@nestjs/common',
  'holdfast/opentelemetry': '@opentelemetry/api',
  'holdfast/prometheus': 'prom-client',
};
const ALL_ENTRIES = Object.entries(manifest.exports)
  .filter(([, target]) => target.types)
  .map(([entry]) => `holdfast${entry.slice(1)}`);
const ENTRIES = ALL_ENTRIES.filter((entry) => !(entry in FIRST_PEERS));

const scratch = fs.mkdtempSync(path.join(os.tmpdir(), 'holdfast-'));
const sources = { tarball: path.join(scratch, `holdfast-${manifest.version}.tgz`), git: undefined };
const nodeAt = (version) => path.join(scratch, `node-${version}`, 'node_modules', '.bin', 'node');

async function succeed(cwd, command, ...args) {
  const { status, stdout, stderr } = await run(command, args, { cwd, timeout: 500_000 });
  if (status !== 0)
    throw new Error(`${command} ${args.join(' ')} ended with ${status}\n${stdout}\n${stderr}`);
  return stdout;
}

async function makeProject(name, packages, files = {}) {
  const folder = path.join(scratch, name);
  fs.mkdirSync(folder);
  for (const [file, text] of Object.entries({ 'package.json': '{}', ...files })) {
    fs.writeFileSync(path.join(folder, file), text);
  }
  await succeed(folder, 'npm', 'install', '--no-audit', '--no-fund', '--prefer-offline', ...packages);
  return folder;
}

/** A repository of the working tree as it is now, so that uncommitted changes are tested too. */
async function snapshotRepository() {
  const folder = path.join(scratch, 'repository');
  const files = await succeed(ROOT, 'git', 'ls-files', '-z', '--cached', '--others', '--exclude-standard');
  for (const file of files.split('\0').filter((name) => name && fs.existsSync(path.join(ROOT, name)))) {
    fs.cpSync(path.join(ROOT, file), path.join(folder, file));
  }
  const git = (...args) =>
    succeed(folder, 'git', '-c', 'user.name=test', '-c', 'user.email=test@example.com', ...args);
  await git('init');
  await git('add', '.');
  await git('commit', '-m', 'Snapshot');
  return `git+${pathToFileURL(folder)}`;
}

const compile = (code, module) =>
  ts.transpileModule(code, {
    compilerOptions: { module: ts.ModuleKind[module], target: ts.ScriptTarget.ES2022 },
  }).outputText;

const [FIRST_EXAMPLE] = samplesOf('README.md');
const OWN_CONTAINER = `
  import { bindResilience, retry, TOKENS } from 'holdfast';
  import { Container } from 'inversify';
  const container = new Container();
  bindResilience(container);
  container.rebindSync(TOKENS.RetryExecutor).toConstantValue({ execute: async () => 'rebound' as never });
  class Client { @retry() async get() {} }
  container.bind(Client).toSelf();
  container.get(Client).get().then(console.log);`;

const filesFor = (entries) => ({
  'typed.mts': [
    FIRST_EXAMPLE,
    ...entries.map((entry, index) => `export * as entry${index} from '${entry}';`),
  ].join('\n'),
  'entries.mjs': `
    import assert from 'node:assert';
    import { createRequire } from 'node:module';
    for (const entry of ${JSON.stringify(entries)}) {
      const [imported, required] = [await import(entry), createRequire(import.meta.url)(entry)];
      for (const name of Object.keys(required)) assert.strictEqual(imported[name], required[name], name);
    }
    console.log('same');`,
});

const STRICT = ['--noEmit', '--strict', '--module', 'node16', '--target', 'es2022', '--types', 'node'];

const COUNTER = `defineKernel({ init: () => ({ total: 0 }), handlers: { add: (state, amount) => (state.total += amount) } })`;
const KERNELS = {
  'typed.kernel.ts': `
    import { defineKernel } from 'holdfast/kernels';
    import { Start } from './start.js';
    export default defineKernel({ init: () => ({ total: Start.Zero as number }), handlers: { add: (state, amount: number) => (state.total += amount) } });`,
  'module.kernel.mjs': `import { defineKernel } from 'holdfast/kernels'; export default ${COUNTER};`,
  'common.kernel.cjs': `const { defineKernel } = require('holdfast/kernels'); module.exports = ${COUNTER};`,
};
const USE_KERNELS = `
  module.exports = async () => {
    const runtime = require('holdfast/kernels').createKernelRuntime({ orchestrator: require('holdfast').createOrchestrator() });
    const totals = [];
    for (const file of ${JSON.stringify(Object.keys(KERNELS))}) {
      for (const isolation of ['thread', 'process', 'inline']) {
        const kernel = await runtime.launch(file + isolation, file, { isolation });
        totals.push((await kernel.call('add', 1), await kernel.call('add', 2)));
      }
    }
    await runtime.shutdown();
    return totals.join('');
  };
  if (require.main === module) module.exports().then(console.log);`;

const FILES = {
  ...KERNELS,
  'start.ts': 'export enum Start { Zero }',
  'kernels.cjs': USE_KERNELS,
  'values.cjs': fs.readFileSync(path.join(ROOT, 'test', 'support', 'kernels', 'values.js'), 'utf8'),
  'kernels.test.js': `test('kernels', async () => expect(await require('./kernels.cjs')()).toBe('333333333'), 60_000);`,
  'example.mjs': compile(FIRST_EXAMPLE, 'ES2022'),
  'example.cjs': compile(FIRST_EXAMPLE, 'CommonJS'),
  'container.mjs': compile(OWN_CONTAINER, 'ES2022'),
  'container.cjs': compile(OWN_CONTAINER, 'CommonJS'),
  ...filesFor(ENTRIES),
  'resilience.yaml': 'policies:\n  search: retry(2), timeout(500ms)\n',
  'example.test.js': `
    test('the example', async () => {
      ${JSON.stringify(ENTRIES)}.forEach((entry) => require(entry));
      const printed = new Promise((resolve) => jest.spyOn(console, 'log').mockImplementation(resolve));
      expect(Object.keys(require('holdfast/config').loadConfig({ file: 'resilience.yaml' }).policies)).toEqual(['search']);
      expect(require('holdfast/config.schema.json').title).toBe('Holdfast configuration');
      require('./example.cjs');
      expect(await printed).toBe('charged at attempt 3');
    });`,
};

beforeAll(async () => {
  await succeed(ROOT, 'npm', 'pack', '--pack-destination', scratch);
  sources.git = await snapshotRepository();
  for (const version of NODE_VERSIONS) await makeProject(`node-${version}`, [`node@${version}`]);
});

afterAll(() => fs.rmSync(scratch, { recursive: true, force: true }));

describe('the tarball', () => {
  it('is clean under publint', async () => {
    expect(await succeed(ROOT, 'npx', 'publint', '--strict', sources.tarball)).toContain('All good');
  });

  it('is clean under arethetypeswrong', async () => {
    // The .proto file is no module: it is only ever resolved.
    expect(
      await succeed(ROOT, 'npx', 'attw', sources.tarball, '--exclude-entrypoints', 'kernels.proto'),
    ).toContain('No problems found');
  });
});

describe.each(Object.keys(sources))('installed from %s', (source) => {
  let project;
  beforeAll(async () => {
    const { jest, typescript, '@types/node': nodeTypes } = manifest.devDependencies;
    const tools = [`jest@${jest}`, `typescript@${typescript}`, `@types/node@${nodeTypes}`];
    project = await makeProject(`from-${source}`, [sources[source], 'inversify@7', ...tools], FILES);
  });

  it('has declarations that pass a strict check', async () => {
    expect(await succeed(project, 'npx', 'tsc', ...STRICT, 'typed.mts')).toBe('');
  });

  it.each(Object.entries(FIRST_PEERS))('says that %s needs %s', async (entry, peer) => {
    for (const script of [`require('${entry}')`, `import('${entry}')`]) {
      const { stderr } = await run(process.execPath, ['-e', script], { cwd: project });
      expect(stderr).toContain(`${entry} needs the package ${peer}. Install it: npm install ${peer}`);
    }
  });

  it('has its command', async () => {
    expect(await succeed(project, 'npx', '--no', '--', 'holdfast', '--version')).toBe(
      `${manifest.version}\n`,
    );
  });

  describe.each(NODE_VERSIONS)('on Node %i', (version) => {
    const node = (...args) => succeed(project, nodeAt(version), ...args);

    it('is on that version', async () => {
      expect(await node('--version')).toMatch(`v${version}.`);
    });

    it.each([
      ['example.mjs', 'charged at attempt 3'],
      ['example.cjs', 'charged at attempt 3'],
      ['container.mjs', 'rebound'],
      ['container.cjs', 'rebound'],
      ['entries.mjs', 'same'],
      ['kernels.cjs', '333333333'],
      ['values.cjs', 'alike'],
    ])('runs %s', async (file, printed) => {
      expect(await node(file)).toBe(`${printed}\n`);
    });

    it('writes a page with its simulator', async () => {
      await node('node_modules/.bin/holdfast', 'simulate', '--policy', 'none', '--html', 'report.html');
      expect(fs.readFileSync(path.join(project, 'report.html'), 'utf8')).toContain('new uPlot');
    });

    it('runs its command', async () => {
      expect(await node('node_modules/.bin/holdfast', 'check', 'resilience.yaml')).toContain(
        'retry(2), timeout(500ms)',
      );
    });

    it('runs the example and kernels under default jest', async () => {
      const report = JSON.parse(await node('node_modules/jest/bin/jest.js', '--json'));
      expect(report).toMatchObject({ success: true, numPassedTests: 2 });
    });
  });
});

describe('in a container', () => {
  const typeTest = (file) => fs.readFileSync(path.join(ROOT, 'test', 'types', file), 'utf8');
  const install = (version, files) => {
    const tools = ['typescript', '@types/node'].map((name) => `${name}@${manifest.devDependencies[name]}`);
    return makeProject(`inversify-${version}`, [sources.tarball, `inversify@${version}`, ...tools], files);
  };
  const inBothFormats = (name, code) => ({ [`${name}.mts`]: code, [`${name}.cts`]: code });

  describe.each([
    ['7.5.2', 'rebindSync'],
    ['7', 'rebindSync'],
    ['8', 'rebind'],
  ])('of inversify %s', (version, rebind) => {
    const documented = samplesOf('docs/architecture.md').find((code) => code.includes('bindResilience'));
    const files = {
      'type-of.d.ts': typeTest('type-of.d.ts'),
      ...inBothFormats('tokens', typeTest('tokens.ts')),
      ...inBothFormats(
        'documented',
        `${documented}
        orchestrator.call('search', () => search['orchestrator'] === orchestrator).then(console.log);`,
      ),
      ...inBothFormats('rebound', OWN_CONTAINER.replace('rebindSync', rebind)),
    };
    let project, complaints;
    beforeAll(async () => {
      project = await install(version, files);
      const options = '--strict --module nodenext --target es2022 --types node --experimentalDecorators';
      const args = ['tsc', ...options.split(' '), ...Object.keys(files)];
      complaints = (await run('npx', args, { cwd: project, timeout: 500_000 })).stdout;
    });

    it('has the type of each token inferred', () => {
      expect(complaints).toBe('');
    });

    it.each([
      ['documented.mjs', 'true'],
      ['documented.cjs', 'true'],
      ['rebound.mjs', 'rebound'],
      ['rebound.cjs', 'rebound'],
    ])('runs %s', async (file, printed) => {
      expect(await succeed(project, nodeAt(NODE_VERSIONS[0]), file)).toBe(`${printed}\n`);
    });
  });

  it('of inversify 6 says which versions it needs, and can be bound by hand', async () => {
    const project = await install('6', {
      'refused.cjs': `
        const { bindResilience, createOrchestrator, TOKENS } = require('holdfast');
        const container = new (require('inversify').Container)();
        try { bindResilience(container); } catch (error) { console.log(String(error)); }
        container.bind(TOKENS.Orchestrator).toConstantValue(createOrchestrator());
        container.get(TOKENS.Orchestrator).withDeadline('1m', () => 'by hand').then(console.log);`,
    });
    expect(await succeed(project, process.execPath, 'refused.cjs')).toMatch(
      /^ConfigurationError: .*inversify 7 .* or 8.* inversify 6.*\nby hand\n$/,
    );
  });
});

describe('installed beside peers of other versions', () => {
  it('starts and stops Nest 12 from an ES module, whichever is imported first', async () => {
    const imports = [
      `import { HoldfastModule } from 'holdfast/nestjs';`,
      `import { NestFactory } from '@nestjs/core';`,
    ];
    const program = `
      const root = HoldfastModule.forRoot({ lifecycle: { shutdown: { delay: 0 } } });
      await (await NestFactory.createApplicationContext(root, { logger: false })).close();
      console.log('closed');`;
    const files = {
      'before.mjs': imports.join('') + program,
      'after.mjs': imports.toReversed().join('') + program,
    };
    const project = await makeProject(
      'nest-12',
      [sources.tarball, '@nestjs/core@12', '@nestjs/common@12'],
      files,
    );
    for (const version of NODE_VERSIONS)
      for (const file of Object.keys(files))
        expect(await succeed(project, nodeAt(version), file)).toBe('closed\n');
  });

  it('installs beside those that are too old, and refuses them by name', async () => {
    const versions = {
      '@grpc/grpc-js': '1.1.8',
      '@nestjs/common': '9.4.3',
      '@opentelemetry/api': '1.2.0',
      'prom-client': '12.0.0',
    };
    const packages = Object.entries(versions).map((pair) => pair.join('@'));
    const project = await makeProject('too-old', [sources.tarball, ...packages]);
    await succeed(project, process.execPath, '-e', `require('holdfast')`);
    for (const [entry, peer] of Object.entries(FIRST_PEERS)) {
      const { stderr } = await run(process.execPath, ['-e', `require('${entry}')`], { cwd: project });
      expect(stderr).toContain(
        `${entry} needs ${peer} ${oldest.devDependencies[peer]} or later, got ${versions[peer]}.`,
      );
    }
  });
});

describe('installed with every peer', () => {
  let project;
  beforeAll(async () => {
    const names = [...Object.keys(manifest.peerDependencies), 'typescript', '@types/node'];
    const packages = names.map((name) => `${name}@${manifest.devDependencies[name]}`);
    project = await makeProject('with-peers', [sources.tarball, ...packages], filesFor(ALL_ENTRIES));
  });

  it('has declarations that pass a strict check', async () => {
    expect(await succeed(project, 'npx', 'tsc', ...STRICT, 'typed.mts')).toBe('');
  });

  it.each(NODE_VERSIONS)('loads every entry point on Node %i', async (version) => {
    expect(await succeed(project, nodeAt(version), 'entries.mjs')).toBe('same\n');
  });
});
