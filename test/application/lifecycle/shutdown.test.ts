import { TimeoutError } from 'holdfast';
import { fail, hang, ok, taking, track } from '../../support/harness';
import { lifecycleHarness } from '../../support/lifecycle';

async function running(hooks, options) {
  const test = lifecycleHarness(options);
  const began = [];
  for (const [name, shutdownPriority, hook] of hooks(test)) {
    const shutdown = (context) => (began.push(`${name}@${test.clock.now()}`), hook(context));
    test.lifecycle.register({ name, shutdownPriority, shutdown });
  }
  await test.start();
  return { ...test, began };
}

describe('a shutdown', () => {
  it('closes nothing after a drain alone, and does not drain again', async () => {
    const { lifecycle, orchestrator, clock, began } = await running(() => [['db', 1, ok]]);
    void lifecycle.drain();
    await clock.advance('1m');
    expect([lifecycle.state, began, await orchestrator.call('db', ok)]).toEqual(['draining', [], 'ok']);
    lifecycle.register({ name: 'late', shutdownPriority: 2, shutdown: ok });
    expect(await lifecycle.shutdown()).toMatchObject({
      clean: true,
      closed: ['db', 'late'],
      durationMs: 60_000,
    });
  });

  it('is not ready at once, serves through the delay, drains, and closes group after group', async () => {
    const { lifecycle, orchestrator, clock, began } = await running(({ clock }) => [
      ['db', 2, taking(clock, 100)],
      ['last', undefined, ok],
      ['queue', 1, taking(clock, 300)],
      ['cache', 1, taking(clock, 200)],
    ]);
    const states = [];
    lifecycle.on('stateChange', ({ to }) => states.push(`${to}@${clock.now()}`));
    const report = track(lifecycle.shutdown());
    expect(lifecycle.ready).toBe(false);
    await clock.advance('4s');
    const call = track(
      orchestrator.call('db', () => clock.sleep('2s').then(() => orchestrator.call('db', ok))),
    );
    await clock.advance('1m');

    expect(call.value).toBe('ok');
    expect(began).toEqual(['queue@6000', 'cache@6000', 'db@6300', 'last@6400']);
    expect(states).toEqual(['draining@0', 'shuttingDown@6000', 'stopped@6400']);
    expect(report.value).toEqual({
      clean: true,
      durationMs: 6400,
      connectionsCut: 0,
      callsAbandoned: 0,
      closed: ['cache', 'queue', 'db', 'last'],
      failed: [],
      timedOut: [],
    });
    await expect(orchestrator.call('db', ok)).rejects.toMatchObject({ code: 'shutting_down' });
  });

  it('goes on past hooks that fail or hang and a call that never ends, within its stated worst case', async () => {
    const signals = [];
    const own = new TimeoutError({ timeoutMs: 1 });
    const { lifecycle, orchestrator, clock } = await running(() => [
      ['hangs', 1, ({ signal }) => (signals.push(signal), hang())],
      ['throws', 1, () => JSON.parse('')],
      ['rejects', 2, () => Promise.reject(own)],
      ['hangs too', 2, hang],
      ['fine', 2, ok],
    ]);
    void orchestrator.call('fine', hang);
    const report = track(lifecycle.shutdown());
    expect(lifecycle.worstCaseShutdownMs).toBe(52_000);
    await clock.advance(lifecycle.worstCaseShutdownMs - 2000);
    expect(report.value).toMatchObject({
      clean: false,
      callsAbandoned: 1,
      closed: ['fine'],
      failed: [{ name: 'throws' }, { name: 'rejects', error: own }],
      timedOut: ['hangs', 'hangs too'],
    });
    expect([signals[0].aborted, clock.pendingTimers]).toEqual([true, 0]);
  });

  it('lets a hook call a dependency that closes after it', async () => {
    const { lifecycle, clock } = await running(({ orchestrator }) => [
      ['outbox', 1, () => orchestrator.call('db', ok)],
      ['db', 2, ok],
    ]);
    const report = track(lifecycle.shutdown());
    await clock.advance('5s');
    expect(report.value.clean).toBe(true);
  });

  it('happens once, even if a listener asks for it too, and then takes nothing new', async () => {
    const { lifecycle, began } = await running(() => [['db', 1, ok]], { shutdown: { delay: 0 } });
    lifecycle.on('stateChange', () => lifecycle.shutdown());
    expect(await lifecycle.shutdown()).toBe(await lifecycle.shutdown());
    expect(began).toHaveLength(1);
    expect(() => lifecycle.register({ name: 'late' })).toThrow('was refused');
  });

  it('reports a store that fails to close', async () => {
    const { lifecycle } = lifecycleHarness({}, { rateLimiter: { open: ok, close: fail } });
    expect((await lifecycle.shutdown()).failed).toMatchObject([{ name: 'orchestrator' }]);
    await expect(lifecycle.start()).rejects.toMatchObject({ code: 'shutting_down' });
  });
});
