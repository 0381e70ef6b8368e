import fs from 'node:fs';
import { backoff, policies } from 'holdfast';
import { createLifecycle, fileCheckpoints } from 'holdfast/lifecycle';
import { ROOT, run } from '../../support/child-process';
import { hang, times } from '../../support/harness';
import { errorOf, kernelTest, summary, warmUp, WORKBENCH } from '../../support/kernels';
import { atEnd } from '../../support/loopback';
import { scratchFolders } from '../../support/scratch';
import { eventually, launch as launchProcess } from '../../support/servers/process';

const scratch = scratchFolders();
const restarts = (maxRestarts) => [{ kind: 'restart', maxRestarts, backoff: backoff.fixed(1) }];

describe.each(['thread', 'process'])('a kernel under %s', (isolation) => {
  const launch = (options = {}) =>
    kernelTest().launch({ isolation, gracePeriod: 50, recovery: restarts(5), ...options });

  it.each(['loop', 'regex'])(
    'is stopped in an endless %s, while this event loop goes on and no other call suffers',
    async (how) => {
      const kernel = await launch({ recovery: restarts(0) });
      await kernel.call('commit', 'kept');
      await warmUp(kernel);
      let turns = 0;
      const ticking = setInterval(() => turns++, 1);
      atEnd(() => clearInterval(ticking));
      const calls = [
        kernel.call('echo', 'before'),
        kernel.call('misbehave', how, { timeout: 500 }),
        kernel.call('seen'),
      ];
      expect(await Promise.all(calls.map(summary))).toEqual(['before', 'timeout', ['kept']]);
      expect(turns).toBeGreaterThan(10);
      expect(kernel.metrics()).toMatchObject({ replacements: 1, crashes: 0 });
    },
  );

  it.each([
    ['exit', 'The kernel "bench" crashed in misbehave: its worker called process.exit(3)'],
    ['uncaught', 'The kernel "bench" crashed in misbehave: its worker threw SyntaxError: '],
  ])('fails only the running call at an %s, and restarts from its checkpoint', async (how, message) => {
    const kernel = await launch({ checkpointInterval: '1h' });
    await warmUp(kernel);
    const calls = [
      kernel.call('commit', 'kept'),
      kernel.call('note', 'lost'),
      errorOf(kernel.call('misbehave', how)),
      kernel.call('seen'),
    ];
    expect(await Promise.all(calls)).toMatchObject([
      1,
      2,
      { code: 'infrastructure', message: expect.stringContaining(message) },
      ['kept'],
    ]);
    expect(kernel.metrics().crashes).toBe(1);
  });

  it('replaces a worker that is stuck between two messages', async () => {
    const kernel = await launch();
    await kernel.call('loopLater');
    await eventually(async () =>
      expect(await summary(kernel.call('echo', 1, { timeout: 100 }))).toBe('timeout'),
    );
    expect(await kernel.call('echo', 2)).toBe(2);
  });

  it.each([
    [{ data: { atStart: 'exit' } }, 'failed to start: its worker called process.exit(3)'],
    [
      { data: { atStart: 'loop' }, startTimeout: 300 },
      'failed to start: its worker was not ready within 300 ms',
    ],
  ])('fails to launch with %j', (options, message) => expect(launch(options)).rejects.toThrow(message));

  const script = (body) => `
    const runtime = require('holdfast/kernels').createKernelRuntime({ orchestrator: require('holdfast').createOrchestrator() });
    runtime.launch('bench', ${JSON.stringify(WORKBENCH)}, { isolation: '${isolation}', data: { lastWords: ['one', 'two', 'three'] } }).then(async (kernel) => { ${body} });`;

  it('keeps a process alive for a call, and not while it is idle', async () => {
    const body = `console.log(await kernel.call('sleep', 100)); await kernel.send('sleep', 100).then(({ outcome }) => outcome.then(console.log));`;
    expect(await run(process.execPath, ['-e', script(body)], { cwd: ROOT })).toEqual({
      status: 0,
      stdout: 'slept\nhandled\n',
      stderr: '',
    });
  });

  it('loses nothing that it prints as it closes', async () => {
    expect((await run(process.execPath, ['-e', script('await kernel.stop()')], { cwd: ROOT })).stdout).toBe(
      'one\ntwo\nthree\n',
    );
  });

  it('does not run a call twice that crashes behind a large checkpoint', async () => {
    const kernel = await launch({ data: { seen: ['x'.repeat(8e6)] } });
    const file = scratch.write('ledger', '');
    await kernel.call('echo');
    const paused = kernel.pause();
    kernel.resume();
    await Promise.all([summary(kernel.call('chargeAndExit', file)), paused, kernel.call('echo')]);
    expect(fs.readFileSync(file, 'utf8')).toBe('charged;');
  });

  it('does not outlive a host that is killed, even in a loop', async () => {
    const body = `console.log('pid', String((await kernel.call('whoAmI')).pid)); kernel.call('misbehave', 'loop'); setTimeout(() => process.kill(process.pid, 'SIGKILL'), 300);`;
    const host = launchProcess(process.execPath, ['-e', script(body)], { cwd: ROOT });
    // The worker shares the host's output, which closes only when both have ended.
    expect([await host.exited, host.output]).toEqual(['SIGKILL', expect.stringMatching(/^pid \d+\n$/)]);
  });
});

describe('a kernel', () => {
  it('that runs out of memory under process takes only its own call with it', async () => {
    const kernel = await kernelTest().launch({ isolation: 'process', maxHeapMb: 32 });
    const calls = [errorOf(kernel.call('misbehave', 'hoard')), kernel.call('echo', 1)];
    expect(await Promise.all(calls)).toMatchObject([
      { message: expect.stringContaining('runs out of memory') },
      1,
    ]);
  });

  it('that is killed under process says so', async () => {
    const kernel = await kernelTest().launch({ isolation: 'process' });
    process.kill((await kernel.call('whoAmI')).pid, 'SIGKILL');
    await eventually(() => expect(kernel.metrics().crashes).toBe(1));
    expect(await kernel.call('echo', 1)).toBe(1);
  });

  it('settles every call exactly once through 100 kills under load, and loses no other', async () => {
    const runs = new Int32Array(new SharedArrayBuffer(4 * 20_000));
    const { launch, orchestrator } = kernelTest();
    const kernel = await launch({
      replicas: 2,
      data: { runs },
      recovery: restarts(100),
      mailbox: { overflow: 'block', capacity: 'small' },
    });
    const isKill = (index) => index % 200 === 150;
    const call = (index) => (isKill(index) ? kernel.call('misbehave', 'exit') : kernel.call('tally', index));
    const outcomes = await Promise.all(times(runs.length, (index) => summary(call(index))));
    expect(outcomes).toEqual(times(runs.length, (index) => (isKill(index) ? 'infrastructure' : index)));
    expect([...runs]).toEqual(times(runs.length, (index) => (isKill(index) ? 0 : 1)));
    await eventually(() =>
      expect(orchestrator.metrics()).toMatchObject({
        totalOperations: 20_000,
        failedOperations: 100,
        workerRestarts: 100,
      }),
    );
  }, 120_000);

  it('lets a loop that looks end by itself', async () => {
    const kernel = await kernelTest().launch({ gracePeriod: '20s' });
    expect(await summary(kernel.call('loopPolitely', 0, { timeout: 300 }))).toBe('timeout');
    expect(await kernel.call('seen')).toEqual(['stopped']);
  });

  it('leaves a handler alone under a timeout that does not cancel', async () => {
    const kernel = await kernelTest().launch({
      gracePeriod: 0,
      policy: policies.timeout({ duration: 20, cancel: false }),
    });
    expect(await summary(kernel.call('sleep', 100))).toBe('timeout');
    expect([await kernel.call('echo', 1, { timeout: false }), kernel.metrics().replacements]).toEqual([1, 0]);
  });

  it('runs a crashed call again only if its policy may', async () => {
    const kernel = await kernelTest().launch({
      recovery: restarts(9),
      policy: policies.retry({ maxAttempts: 2, backoff: backoff.fixed(1) }),
    });
    await summary(kernel.call('misbehave', 'exit', { idempotent: false }));
    await summary(kernel.call('misbehave', 'exit'));
    expect(kernel.metrics().enqueued).toBe(3);
  });

  it('takes a checkpoint by itself soon after a change', async () => {
    const save = jest.fn();
    const kernel = await kernelTest({ checkpoints: { load() {}, save } }).launch({ checkpointInterval: 10 });
    await kernel.call('note', 'a');
    await eventually(() =>
      expect(save).toHaveBeenLastCalledWith('bench#0', { version: 1, state: { seen: ['a'] } }),
    );
  });

  it('takes checkpoints under a stream of messages too', async () => {
    const save = jest.fn();
    const kernel = await kernelTest({ checkpoints: { load() {}, save } }).launch({ checkpointInterval: 5 });
    await warmUp(kernel);
    await Promise.all(times(1000, () => kernel.call('work', 0.2)));
    const sizes = save.mock.calls.map(([, { state }]) => state.seen.length);
    expect(
      Math.max(...sizes.map((size, index) => size - (sizes[index - 1] ?? 0)), 1000 - sizes.at(-1)),
    ).toBeLessThan(400);
  });

  it('restarts and stops although its store has begun to hang', async () => {
    const load = jest.fn().mockReturnValueOnce(undefined).mockImplementation(hang);
    const kernel = await kernelTest({ checkpoints: { load, save: hang } }).launch();
    const calls = [kernel.call('commit', 'kept'), kernel.call('misbehave', 'exit'), kernel.call('seen')];
    expect(await Promise.all(calls.map(summary))).toEqual([1, 'infrastructure', ['kept']]);
    await expect(kernel.stop({ timeout: 10 })).rejects.toThrow(
      'The last checkpoint of "bench" was not stored in time',
    );
  });

  it('fails for good when its restarts are spent, tells whom it should, and ends the readiness', async () => {
    const { launch, runtime, orchestrator } = kernelTest();
    const handler = jest.fn();
    const kernel = await launch({
      data: { atRestore: 'throw' },
      recovery: [...restarts(2), { kind: 'notify', handler }],
    });
    const dependencies = [{ name: 'kernels', adapter: runtime, critical: true, healthCheckInterval: 10 }];
    const lifecycle = createLifecycle({
      orchestrator,
      dependencies,
      handleSignals: false,
      shutdown: { delay: 0 },
    });
    await lifecycle.start();
    const [, waiting] = await Promise.all(
      [kernel.call('misbehave', 'exit'), kernel.call('echo')].map(errorOf),
    );
    expect([waiting.message, waiting.cause.message]).toEqual([
      'The kernel "bench" has failed: its restarts are spent',
      expect.stringContaining('no good'),
    ]);
    expect([kernel.status().state, await summary(kernel.call('echo')), handler.mock.calls.length]).toEqual([
      'failed',
      'infrastructure',
      1,
    ]);
    await eventually(() =>
      expect(lifecycle.health().dependencies.kernels).toMatchObject({
        status: 'unhealthy',
        reason: 'bench has failed',
      }),
    );
    expect([(await lifecycle.shutdown()).closed, runtime.list()]).toEqual([['kernels'], []]);
  });

  it('has its state again in a later runtime, through a migration if need be', async () => {
    const folder = scratch.folder();
    const seenAfter = async (options, entry) => {
      const { launch, runtime } = kernelTest({ checkpoints: fileCheckpoints(folder) });
      const kernel = await launch({ checkpointInterval: '1h', ...options });
      await kernel.send('note', entry);
      const seen = kernel.call('seen');
      await runtime.shutdown();
      return seen;
    };
    await seenAfter({}, 'a');
    expect(await seenAfter({ isolation: 'process' }, 'b')).toEqual(['a', 'b']);
    await expect(seenAfter({ checkpointVersion: 2 }, 'c')).rejects.toThrow('give it a migrate function');
    expect(
      await seenAfter({ checkpointVersion: 2, migrate: ({ seen }) => ({ seen: [seen.join()] }) }, 'c'),
    ).toEqual(['a,b', 'c']);
  });
});
