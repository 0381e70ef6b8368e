import { backoff, CircuitOpenError, PermanentError } from 'holdfast';
import { CheckpointError } from 'holdfast/lifecycle';
import { controlled, fail, hang, ok, track } from '../../support/harness';
import { lifecycleHarness, settable } from '../../support/lifecycle';

const restart = (maxRestarts) => ({
  kind: 'restart',
  maxRestarts,
  backoff: backoff.linear({ initialDelay: '1s' }),
});
const untilStopped = ({ signal }) =>
  new Promise((_, reject) => signal.addEventListener('abort', () => reject(signal.reason)));

async function supervising(options, before) {
  const test = lifecycleHarness({ shutdown: { delay: 0 } });
  before?.(test);
  const work = test.lifecycle.supervise({ name: 'consumer', critical: true, ...options });
  await test.start();
  return { ...test, work };
}

describe('supervised work', () => {
  it('waits for the gate', async () => {
    const [check, run] = [settable(fail), jest.fn(hang)];
    const { work, clock } = await supervising({ run }, ({ lifecycle }) =>
      lifecycle.register({ name: 'db', critical: true, healthCheck: check }),
    );
    expect([work.state, run.mock.calls.length]).toEqual(['waiting', 0]);
    check.answer = ok;
    await clock.advance('1s');
    expect([work.state, run.mock.calls.length]).toEqual(['running', 1]);
  });

  it('is restarted with backoff up to its limit, and then has failed', async () => {
    const starts = [];
    const test = lifecycleHarness();
    await test.start();
    const run = () => (starts.push(test.clock.now()), Promise.reject(new CircuitOpenError()));
    const work = test.lifecycle.supervise({ name: 'consumer', critical: true, run, recovery: [restart(2)] });
    await test.clock.advance(0);
    expect([work.state, test.statusOf('consumer'), test.lifecycle.ready]).toEqual([
      'recovering',
      'degraded',
      true,
    ]);
    await test.clock.advance('1h');
    expect([starts, work.state, work.lastError.code, test.lifecycle.ready]).toEqual([
      [0, 1000, 3000],
      'failed',
      'circuit_open',
      false,
    ]);
  });

  it('gets three restarts by default, and none for a business error', async () => {
    const runs = await Promise.all(
      [fail, () => Promise.reject(new PermanentError())].map((run) => supervising({ run })),
    );
    for (const { clock } of runs) await clock.advance('1m');
    expect(runs.map(({ work }) => [work.attempts, work.state])).toEqual([
      [4, 'failed'],
      [1, 'failed'],
    ]);
  });

  it('earns its restarts back by running for a while', async () => {
    const run = controlled();
    const { clock, work } = await supervising({ run, recovery: [restart(1)] });
    for (const ranFor of ['1m', '1m', '59s']) {
      await clock.advance(ranFor);
      run.attempts.at(-1).reject(new Error());
      await clock.advance('1s');
    }
    expect([work.attempts, work.state]).toEqual([3, 'failed']);
  });

  it('escalates through replicas and a backup, with fresh restarts for each, and then notifies and degrades', async () => {
    const log = [];
    const failingAs =
      (label) =>
      ({ replica }) => (log.push(`${label} on ${replica}`), fail());
    const { clock, work, statusOf } = await supervising({
      run: failingAs('main'),
      replicas: ['a', 'b'],
      recovery: [
        restart(1),
        { kind: 'useReplica' },
        { kind: 'failover', run: failingAs('backup') },
        { kind: 'notify', handler: ({ attempts }) => (log.push(`notified after ${attempts}`), fail()) },
        { kind: 'degrade', run: () => (log.push('lesser'), hang()) },
      ],
    });
    await clock.advance('1m');
    expect(log).toEqual([
      'main on a',
      'main on a',
      'main on b',
      'main on b',
      'backup on b',
      'backup on b',
      'notified after 6',
      'lesser',
    ]);
    expect([work.state, statusOf('consumer')]).toEqual(['degraded', 'degraded']);
  });

  it.each([
    [{ run: ok }, 'finished', 'healthy'],
    [{ run: fail, recovery: [{ kind: 'degrade' }] }, 'degraded', 'degraded'],
  ])('can end without failing (%#)', async (options, state, status) => {
    const { work, statusOf, lifecycle } = await supervising(options);
    expect([work.state, work.attempts, statusOf('consumer'), lifecycle.ready]).toEqual([
      state,
      1,
      status,
      true,
    ]);
  });

  it('is stopped before the dependencies close, and may save on its way out', async () => {
    const order = [];
    const run = ({ signal, checkpoint }) =>
      untilStopped({ signal }).finally(() => checkpoint('last').then(() => order.push('saved')));
    const { lifecycle, clock, work } = await supervising({ run }, (test) =>
      test.lifecycle.register({ name: 'db', shutdown: () => order.push('db') }),
    );
    const report = track(lifecycle.shutdown());
    await clock.advance('1s');
    expect([order, work.state, report.value.closed, work.lastError]).toEqual([
      ['saved', 'db'],
      'stopped',
      ['consumer', 'db'],
      undefined,
    ]);
  });

  it('that ignores its signal times out, and one that waits to restart stops at once', async () => {
    const { lifecycle, clock } = await supervising({ run: hang });
    lifecycle.supervise({
      name: 'resting',
      run: fail,
      recovery: [{ kind: 'restart', backoff: backoff.fixed('1h') }],
    });
    await clock.advance(0);
    const report = track(lifecycle.shutdown());
    await clock.advance('15s');
    expect([report.value.closed, report.value.timedOut, clock.pendingTimers]).toEqual([
      ['resting'],
      ['consumer'],
      0,
    ]);
  });

  it('stops when it is unregistered', async () => {
    const { lifecycle, clock, work } = await supervising({ run: untilStopped });
    lifecycle.unregister('consumer');
    await clock.advance('1m');
    expect([work.state, work.attempts]).toEqual(['stopped', 1]);
  });

  it.each([
    [{ run: undefined }, 'supervise.run is required'],
    [{ recovery: [{ kind: 'reboot' }] }, `kind must be one of 'restart'`],
    [{ recovery: [{ kind: 'restart', maxRestart: 1 }] }, 'Did you mean "maxRestarts"?'],
    [{ recovery: [{ kind: 'useReplica' }] }, 'needs at least two replicas'],
    [{ recovery: [{ kind: 'failover' }] }, 'failover.run is required'],
  ])('is refused with %j', async (options, message) => {
    await expect(supervising({ run: ok, ...options })).rejects.toThrow(message);
  });
});

describe('a checkpoint', () => {
  it('reaches the next run, and a failed run can no longer overwrite it', async () => {
    const run = controlled();
    const { clock, saved } = await supervising({ run, recovery: [restart(1)] });
    const [first] = run.attempts;
    await first.context.checkpoint({ offset: 7 });
    first.reject(new Error());
    await clock.advance('1s');
    await expect(first.context.checkpoint({ offset: 1 })).rejects.toMatchObject({ code: 'cancelled' });
    expect([first.context.restored, first.context.signal.aborted]).toEqual([undefined, true]);
    expect([run.attempts[1].context.restored, saved.get('consumer')]).toEqual([
      { offset: 7 },
      { version: 1, state: { offset: 7 } },
    ]);
  });

  const withSaved =
    (version) =>
    ({ saved }) =>
      saved.set('consumer', { version, state: 7 });

  it('of an earlier version is migrated', async () => {
    const run = controlled();
    await supervising(
      { run, checkpointVersion: 2, migrate: (offset, from) => ({ offset, from }) },
      withSaved(1),
    );
    expect(run.attempts[0].context.restored).toEqual({ offset: 7, from: 1 });
  });

  it.each([
    [3, ok, 'a newer release wrote it'],
    [1, undefined, 'give it a migrate function'],
    [1, fail, 'migrate failed'],
    [1, () => undefined, 'migrate returned nothing'],
  ])(
    'of version %i that cannot be used fails the work loudly, and nothing starts afresh',
    async (version, migrate, message) => {
      const [run, handler] = [jest.fn(), jest.fn()];
      const recovery = [restart(3), { kind: 'degrade', run }, { kind: 'notify', handler }];
      const { work, clock, logger, lifecycle } = await supervising(
        { run, recovery, checkpointVersion: 2, migrate },
        withSaved(version),
      );
      await clock.advance('1m');
      expect([work.state, run.mock.calls.length, lifecycle.ready]).toEqual(['failed', 0, false]);
      expect(handler.mock.calls).toEqual([
        [{ name: 'consumer', attempts: 0, error: expect.any(CheckpointError) }],
      ]);
      expect(logger.warn).toHaveBeenCalledWith('Supervised work failed', {
        name: 'consumer',
        error: expect.stringContaining(message),
      });
    },
  );
});

describe('work on its way out', () => {
  const stopped = (signal) => new Promise((resolve) => signal.addEventListener('abort', resolve));
  const after = (clock, delayMs) => new Promise((resolve) => clock.setTimer(delayMs, resolve));
  const diskFull = { load: () => undefined, save: () => Promise.reject(new Error('disk full')) };

  it.each([
    ['throws', async ({ signal }) => (await stopped(signal), fail()), 'down'],
    ['cannot save', async ({ signal, checkpoint }) => (await stopped(signal), checkpoint(1)), 'disk full'],
    [
      'cannot save, and does not wait to hear',
      async ({ signal, checkpoint }) => (await stopped(signal), void checkpoint(1)),
      'disk full',
    ],
  ])('makes the shutdown unclean if it %s', async (_, run, message) => {
    const { lifecycle, clock, start } = lifecycleHarness({ shutdown: { delay: 0 }, checkpoints: diskFull });
    lifecycle.supervise({ name: 'consumer', run });
    await start();
    const report = track(lifecycle.shutdown());
    await clock.advance('1s');
    expect(report.value).toMatchObject({ clean: false, failed: [{ name: 'consumer', error: { message } }] });
  });

  async function unregistered() {
    const test = await supervising({
      async run({ signal, checkpoint }) {
        await stopped(signal);
        await after(test.clock, 500);
        await checkpoint('last');
      },
    });
    test.lifecycle.unregister('consumer');
    return test;
  }

  it('is waited for by its successor', async () => {
    const { lifecycle, clock } = await unregistered();
    const run = jest.fn(hang);
    lifecycle.supervise({ name: 'consumer', run });
    await clock.advance('1s');
    expect(run.mock.calls.map(([{ restored }]) => restored)).toEqual(['last']);
  });

  it('is waited for by the shutdown', async () => {
    const { lifecycle, clock, saved } = await unregistered();
    const shutdown = jest.fn(() => saved.get('consumer').state);
    lifecycle.register({ name: 'db', shutdown });
    const report = track(lifecycle.shutdown());
    await clock.advance('1s');
    expect(report.value.closed).toEqual(['consumer', 'db']);
    expect(shutdown).toHaveReturnedWith('last');
  });
});

describe('a store of your own', () => {
  it.each([
    [null, 'running'],
    [{ version: 1 }, 'failed'],
    ['{"version":1}', 'failed'],
  ])('that loads %j leaves the work %s', async (loaded, state) => {
    const { lifecycle, start } = lifecycleHarness({ checkpoints: { load: () => loaded, save: ok } });
    const work = lifecycle.supervise({ name: 'consumer', run: hang });
    await start();
    expect([work.state, work.lastError instanceof CheckpointError]).toEqual([state, state === 'failed']);
  });
});
