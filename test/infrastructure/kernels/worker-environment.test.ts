import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import path from 'node:path';
import { text } from 'node:stream/consumers';
import { ROOT, run, runScript } from '../../support/child-process';
import { times } from '../../support/harness';
import { kernelTest } from '../../support/kernels';
import { scratchFolders } from '../../support/scratch';
import { eventually } from '../../support/servers/process';

const scratch = scratchFolders();
const KERNEL = scratch.write(
  'kernel.cjs',
  `const ends = {
    answer() {},
    exit: () => process.exit(1),
    crash: () => new Promise(() => setImmediate(() => JSON.parse('{'))),
    loop() { for (;;); },
  };
  exports.handlers = {
    look: () => [globalThis.required, globalThis.imported, process.sourceMapsEnabled, typeof gc].join(),
    flags: () => [...process.execArgv, process.env.NODE_OPTIONS].join(' '),
    chatter(_, messages, context) {
      for (const message of messages) process.send(message);
      return context.call('bench', 'echo', 'heard');
    },
    print(_, { lines, end, marker }) {
      if (marker) require('node:fs').writeFileSync(marker, '');
      for (let line = 0; line < lines; line++) console.log(String(line).padEnd(99)), line < 3 && console.error(line);
      return ends[end]();
    },
  };`,
);

const program = (isolation, body, before = '') => `
  const runtime = require('holdfast/kernels').createKernelRuntime({
    orchestrator: require('holdfast').createOrchestrator({ logger: { debug() {}, warn() {} } }),
  });
  ${before}
  const kernel = await runtime.launch('k', ${JSON.stringify(KERNEL)}, { isolation: '${isolation}', gracePeriod: 0 });
  ${body}`;
const printing = (handler) => `console.log(await kernel.call('${handler}'));`;
const numbered = (lines) => times(lines, (line) => `${String(line).padEnd(99)}\n`).join('');

describe.each(['thread', 'process'])('a worker under %s', (isolation) => {
  it(`gets Node's flags, also those after one that a thread refuses, and after a change of directory`, async () => {
    const required = path.relative(ROOT, scratch.write('first.cjs', `globalThis.required = 'r';`));
    const imported = path.relative(ROOT, scratch.write('second.mjs', `globalThis.imported = 'i';`));
    const flags = ['--expose-gc', '--title', 'host', '--max-old-space-size=200', '-r', required];
    const chdir = `process.chdir(${JSON.stringify(scratch.folder())}); process.setSourceMapsEnabled(true);`;
    const ran = await runScript(program(isolation, printing('look'), chdir), {
      flags: [...flags, `--import=${imported}`],
    });
    expect(ran).toEqual({ status: 0, stdout: 'r,i,true,function\n', stderr: '' });
  });

  it('does not get those that belong to the program', async () => {
    const flags = ['--inspect-port', '0', '--input-type=commonjs', '--no-deprecation', '--test-only'];
    const { stdout } = await runScript(program(isolation, printing('flags')), {
      flags,
      env: { NODE_OPTIONS: '' },
    });
    expect(stdout).toBe('--no-deprecation \n');
  });

  it.each(['answer', 'exit', 'crash', 'loop'])('loses no output before its %s', async (end) => {
    const call = `kernel.call('print', { lines: 50, end: '${end}' }, ${end === 'loop' ? `{ timeout: '1s' }` : '{}'})`;
    const ran = await runScript(program(isolation, `await ${call}.catch(() => {}); process.exit();`));
    expect(ran).toEqual({ status: 0, stdout: numbered(50), stderr: '0\n1\n2\n' });
  });

  it('loses no output to a reader that is behind', async () => {
    const marker = path.join(scratch.folder(), 'printing');
    const input = JSON.stringify({ lines: 20_000, end: 'exit', marker });
    const script = `(async () => { ${program(isolation, `await kernel.call('print', ${input}).catch(() => {});`)} })()`;
    const child = spawn(process.execPath, ['-e', script], { cwd: ROOT, stdio: ['ignore', 'pipe', 'ignore'] });
    const closed = once(child, 'close');
    await eventually(() =>
      expect([fs.existsSync(marker), child.stdout.readableLength > 0]).toEqual([true, true]),
    );
    expect((await text(child.stdout)) === numbered(20_000)).toBe(true);
    await closed;
  });
});

describe('a worker process', () => {
  it('gets NODE_OPTIONS without what belongs to the program', async () => {
    const env = { NODE_OPTIONS: '--inspect-port 0 --title="a --inspect b" --no-warnings' };
    const { stdout } = await runScript(program('process', printing('flags')), { env });
    expect(stdout).toBe('--title="a --inspect b" --no-warnings\n');
  });

  it('starts although a preloaded module listens for messages first', async () => {
    const preload = `process.send && process.on('message', () => {}); await new Promise((done) => setTimeout(done, 100));`;
    const script = `(async () => { ${program('process', printing('look'))} })()`;
    const flags = ['--import', scratch.write('agent.mjs', preload)];
    expect((await run(process.execPath, [...flags, '-e', script])).stdout).toBe(',,false,undefined\n');
  });

  it('may send messages of its own', async () => {
    const { launch, logger, runtime } = kernelTest();
    await launch({ isolation: 'inline' });
    const kernel = await runtime.launch('k', KERNEL, { isolation: 'process' });
    expect(await kernel.call('chatter', ['ready', null, Buffer.from('a'), ['result', 0, 1, 'no'], {}])).toBe(
      'heard',
    );
    expect(logger.warn).not.toHaveBeenCalled();
  });
});
