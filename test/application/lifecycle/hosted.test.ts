// A lifecycle whose process and servers are played by the test.
import { backoff, policies } from 'holdfast';
import { hostOf } from '../../../src/application/calls/contract/integration';
import { DefaultLifecycle } from '../../../src/application/lifecycle/default-lifecycle';
import { configured, lifecycleDefaults } from '../../../src/domain/lifecycle/settings';
import { controlled, fail, hang, harness, ok, track } from '../../support/harness';

function hosted({ dependencies = {}, checkpoints = { load() {}, save() {} }, ...flags } = {}) {
  const test = harness();
  const host = {
    attach: jest.fn(() => () => {}),
    health: () => ({}),
    exit: jest.fn(),
    isServing: () => true,
  };
  const lifecycle = new DefaultLifecycle({
    settings: configured(lifecycleDefaults, {
      ...flags,
      shutdown: { delay: 0, drainTimeout: 50, ...flags.shutdown },
    }),
    configured: dependencies,
    orchestrator: test.orchestrator,
    integration: hostOf(test.orchestrator, 'orchestrator'),
    checkpoints,
    host,
    adopt: (server) => ({
      discourage() {},
      stopListening() {},
      endStreams() {},
      cut: () => server.open,
      closeIdle: () => server.open,
    }),
  });
  const after = async (promise, ms = 0) => {
    const tracked = track(promise);
    await test.clock.advance(ms);
    return tracked;
  };
  const lines = () => test.logger.warn.mock.calls;
  return {
    ...test,
    host,
    lifecycle,
    after,
    lines,
    start: (ms = 0) => after(lifecycle.start(), ms),
    healthOf: (name) => lifecycle.health().dependencies[name],
  };
}

describe('a signal', () => {
  it.each([
    [true, [[true, 1000]]],
    [false, []],
  ])('shuts down, says so, and with exit: %s ends the process', async (exit, exits) => {
    const { start, host, clock, lifecycle, lines } = hosted({ shutdown: { exit } });
    const stopped = jest.fn();
    lifecycle.on('stopped', stopped);
    await start(1000);
    host.attach.mock.calls[0][0]();
    await clock.advance(0);
    expect([host.exit.mock.calls, stopped.mock.calls]).toMatchObject([
      exits,
      [[{ clean: true, durationMs: 0 }]],
    ]);
    expect(lines()).toMatchObject([
      ['Shutting down', { worstCaseMs: 2050 }],
      ['Shut down', { clean: true, failed: [] }],
    ]);
  });
});

describe('a shutdown', () => {
  it('waits for connections until the drain timeout exactly, and is not clean for any number of troubles', async () => {
    const { start, lifecycle, after, run, lines } = hosted();
    lifecycle.manage({ open: 2 });
    lifecycle.register({ name: 'broken', shutdown: () => Promise.reject(new TypeError('secret')) });
    await start(1000);
    run(policies.none(), hang);
    expect((await after(lifecycle.shutdown(), 100)).value).toMatchObject({
      clean: false,
      durationMs: 50,
      connectionsCut: 2,
      callsAbandoned: 1,
    });
    expect(lines().at(-1)).toMatchObject(['Shut down, but not cleanly', { failed: ['broken: TypeError'] }]);
  });

  it.each([
    [
      ({ lifecycle }) =>
        [fail, hang].forEach((shutdown, index) => lifecycle.register({ name: `${index}`, shutdown })),
    ],
    [({ lifecycle }) => (lifecycle.manage({ open: 1 }), lifecycle.register({ name: 'a', shutdown: fail }))],
    [({ lifecycle, run }) => (lifecycle.manage({ open: 1 }), run(policies.none(), hang))],
  ])('has no two troubles cancel out: %#', async (arrange) => {
    const test = hosted();
    arrange(test);
    expect((await test.after(test.lifecycle.shutdown(), 200)).value.clean).toBe(false);
  });

  it('ends when the last supervised work has, and stops the checks of a group', async () => {
    const { start, lifecycle, after, clock } = hosted();
    const healthCheck = jest.fn(ok);
    lifecycle.failover({ name: 'group', resources: { a: 1 }, healthCheck });
    lifecycle.supervise({ name: 'work', run: () => clock.sleep(30) });
    await start();
    expect((await after(lifecycle.shutdown(), '1m')).value).toMatchObject({
      clean: true,
      durationMs: 40,
      closed: ['work'],
    });
    expect(healthCheck).toHaveBeenCalledTimes(1);
  });
});

describe('a declaration', () => {
  const work = { name: 'a', run: ok };

  it.each([
    [
      'register',
      { name: 'a', critical: true, adapter: { shutdown: ok } },
      '"a" has critical, which means nothing without a healthCheck',
    ],
    ['register', { name: 'a', holdBreaker: true }, '"a" has holdBreaker, which means'],
    ['register', {}, 'dependency.name is required'],
    [
      'register',
      { name: 'a', adapter: {} },
      'an object with any of healthCheck, wrapCall, stopIntake, shutdown',
    ],
    [
      'failover',
      { name: 'a', resources: { b: 1 }, adapter: ok },
      'What failover.adapter returns must be an adapter',
    ],
    [
      'failover',
      { name: 'a', resources: { b: 1 }, adapter: () => ({ shutdown: ok }) },
      '"a" needs a healthCheck',
    ],
    [
      'failover',
      { name: 'a', resources: {} },
      'failover.resources must be an object that maps 1 to 1000 names to resources',
    ],
    ['failover', { name: 'a', resources: 1 }, 'failover.resources must be'],
    ['failover', { name: 'a' }, 'failover.resources is required'],
    [
      'failover',
      { name: 'a', resources: { b: 1 }, selection: 1 },
      `one of 'firstHealthy', 'roundRobin', 'random'`,
    ],
    ['supervise', { name: 'a' }, 'supervise.run is required'],
    ['supervise', { ...work, replicas: [] }, 'supervise.replicas must be an array that is not empty'],
    ['supervise', { ...work, replicas: 'ab' }, 'supervise.replicas must be'],
    [
      'supervise',
      { ...work, recovery: [{ kind: 'restart' }, { kind: 'useReplica' }] },
      'needs at least two replicas',
    ],
  ])('to %s is refused: %j', (method, declared, message) =>
    expect(() => hosted().lifecycle[method](declared)).toThrow(message),
  );

  it('takes from the configuration only what is under its name', async () => {
    const { lifecycle, start, healthOf, lines } = hosted({ dependencies: { OTHER: { critical: true } } });
    for (const name of ['db', 'other']) lifecycle.register({ name, adapter: { healthCheck: ok } });
    await start();
    expect([healthOf('db').critical, healthOf('other').critical, lines()]).toEqual([false, true, []]);
  });
});

describe('health', () => {
  it('is announced once it is known: of a group when one member is well or all are not', async () => {
    const { lifecycle, start, clock, lines, healthOf } = hosted();
    const changes = [];
    lifecycle.on('healthChange', ({ name, to }) => changes.push(`${name} ${to}`));
    const resources = (first) => ({ a: first, b: () => clock.sleep(10).then(fail) });
    const adapter = (healthCheck) => ({ healthCheck });
    const bad = lifecycle.failover({ name: 'bad', resources: resources(fail), adapter });
    const fair = lifecycle.failover({
      name: 'fair',
      resources: resources(ok),
      adapter,
      selection: () => undefined,
    });
    lifecycle.register({ name: 'unchecked' });
    lifecycle.register({ name: 'slow', healthCheck: hang });
    lifecycle.supervise({ name: 'work', run: hang });
    await start(9);
    expect([changes, healthOf('slow').reason]).toEqual([
      ['unchecked healthy', 'work healthy', 'fair degraded'],
      'Not checked yet',
    ]);
    await clock.advance(1);
    expect([changes.at(-1), lines().map(([, { name }]) => name)]).toEqual(['bad unhealthy', ['fair', 'bad']]);
    expect(() => bad.pick()).toThrow(expect.objectContaining({ policyName: 'bad' }));
    expect(() => fair.pick()).toThrow('What the selection of "fair" returns must be one of the members');
  });

  it('names all that kept the gate shut', async () => {
    const { lifecycle, start } = hosted({ gate: { timeout: 5 } });
    lifecycle.register({ name: 'a', critical: true, healthCheck: hang });
    lifecycle.register({ name: 'b', critical: true, healthCheck: () => 'unhealthy' });
    expect((await start(5)).error.message).toMatch(/: "a" \(Not checked yet\), "b" \(unhealthy\)$/);
  });

  it('shows the breaker that is open, which degrades only what is otherwise healthy, and is held only on request', async () => {
    const { lifecycle, start, orchestrator, healthOf } = hosted();
    const breakers = policies.combine(['first', 'second'].map((name) => policies.circuitBreaker({ name })));
    lifecycle.register({ name: 'well', healthCheck: ok, policy: breakers });
    lifecycle.register({ name: 'ill', healthCheck: fail, policy: breakers });
    await start();
    expect(healthOf('ill').breaker.state).toBe('closed');
    await orchestrator.circuitBreaker('second').isolate();
    expect([healthOf('well'), healthOf('ill')]).toMatchObject([
      { status: 'degraded', reason: 'Its circuit is open', breaker: { state: 'open' } },
      { status: 'unhealthy' },
    ]);
  });

  it('moves between healthy and degraded at once', async () => {
    const { lifecycle, start, healthOf } = hosted({ healthCheckInterval: 10 });
    lifecycle.register({ name: 'db', healthCheck: jest.fn(() => 'degraded').mockReturnValueOnce('healthy') });
    await start(10);
    expect(healthOf('db').status).toBe('degraded');
  });

  it('is checked again a minute after two checks have hung', async () => {
    const { lifecycle, start, clock, healthOf } = hosted({ healthCheckInterval: 999, healthCheckTimeout: 1 });
    const healthCheck = jest.fn(hang);
    await clock.advance('1h');
    lifecycle.register({ name: 'db', healthCheck });
    await start(59_999);
    expect([healthCheck.mock.calls.length, healthOf('db').reason]).toEqual([
      2,
      'Earlier checks have not ended',
    ]);
    await clock.advance(1000);
    expect(healthCheck).toHaveBeenCalledTimes(3);
  });

  it('leaves no policy behind an unregistered dependency, nor state', async () => {
    const { lifecycle, orchestrator, outcome } = hosted();
    lifecycle.register({ name: 'db', policy: policies.bulkhead(1) });
    await outcome(policies.named('db'), hang, { name: 'db' });
    lifecycle.unregister('db');
    await expect(orchestrator.call('db', ok)).rejects.toThrow('No policy is registered');
    expect(orchestrator.bulkhead('db').stats.running).toBe(0);
  });
});

describe('supervised work', () => {
  const untilAborted =
    (leave) =>
    ({ signal }) =>
      new Promise((_, reject) => signal.addEventListener('abort', () => reject(leave(signal.reason))));
  const giveUp = [{ kind: 'restart', maxRestarts: 0 }];

  it.each([
    [(reason) => new Error('stopped', { cause: reason }), true],
    [() => ({ name: 'AbortError' }), true],
    [() => ({ name: 'CanceledError' }), true],
    [(reason) => (reason.policyName === 'work' ? reason : undefined), true],
    [() => undefined, false],
  ])('that answers its signal in way %# stops cleanly or not', async (leave, clean) => {
    const { lifecycle, start, after } = hosted();
    lifecycle.supervise({ name: 'work', run: untilAborted(leave) });
    await start();
    expect((await after(lifecycle.shutdown(), 100)).value.clean).toBe(clean);
  });

  it('keeps its last word when it is stopped, and never starts after that', async () => {
    const { lifecycle, start, healthOf } = hosted();
    const runs = { finished: ok, failed: fail, stopped: hang };
    const all = Object.entries(runs).map(([name, run]) =>
      lifecycle.supervise({ name, run, recovery: giveUp }),
    );
    await all[2].stop();
    await start();
    await Promise.all(all.slice(0, 2).map((each) => each.stop()));
    expect([all.map(({ state }) => state), all[2].attempts, healthOf('failed').details]).toEqual([
      Object.keys(runs),
      0,
      { state: 'failed', attempts: 1 },
    ]);
  });

  it('is degraded only by a degrade step, and stays so when the lesser work ends', async () => {
    const { lifecycle, start, clock } = hosted();
    const work = controlled();
    const supervised = lifecycle.supervise({
      name: 'work',
      run: fail,
      recovery: [
        { kind: 'failover', run: work },
        { kind: 'degrade', run: ok },
      ],
    });
    await start(1);
    expect(supervised.state).toBe('running');
    work.attempts[0].reject(new Error('down'));
    await clock.advance(1);
    expect([supervised.state, supervised.attempts]).toEqual(['degraded', 3]);
  });

  it('has a failed notice and a late checkpoint logged, and tells nobody of other steps', async () => {
    const { lifecycle, start, lines, clock } = hosted();
    const work = controlled();
    lifecycle.supervise({
      name: 'work',
      run: work,
      recovery: [
        { kind: 'notify', handler: fail },
        { kind: 'restart', backoff: backoff.fixed(100) },
      ],
    });
    await start();
    const [{ context, reject }] = work.attempts;
    reject(new Error('down'));
    await clock.advance(0);
    await expect(context.checkpoint(1)).rejects.toMatchObject({ code: 'cancelled', policyName: 'work' });
    expect([
      context.signal.reason.policyName,
      lines()
        .filter(([line]) => line.startsWith('A '))
        .map(([line]) => line),
    ]).toEqual(['work', ['A notify handler failed', 'A checkpoint failed']]);
  });

  it.each([
    [
      'degraded',
      [
        {
          kind: 'degrade',
          run: ({ checkpoint, signal }) => (
            checkpoint(1).catch(ok),
            untilAborted((reason) => reason)({ signal })
          ),
        },
      ],
      false,
    ],
    ['failed', giveUp, true],
  ])('that is %s has its unsaved checkpoint held against the shutdown or not', async (_, recovery, clean) => {
    const { lifecycle, start, after, clock } = hosted({
      checkpoints: { load() {}, save: () => clock.sleep(10).then(fail) },
    });
    lifecycle.supervise({ name: 'work', run: ({ checkpoint }) => checkpoint(0), recovery });
    await start(11);
    expect((await after(lifecycle.shutdown(), 100)).value.clean).toBe(clean);
  });

  it('waits for a namesake that is leaving, and for no other', async () => {
    const { lifecycle, start, clock } = hosted();
    lifecycle.supervise({ name: 'a', run: hang });
    await start();
    lifecycle.unregister('a');
    const successors = ['A', 'b'].map((name) => lifecycle.supervise({ name, run: hang }));
    await clock.advance(0);
    expect(successors.map(({ attempts }) => attempts)).toEqual([0, 1]);
  });

  it.each([
    [
      { state: 1 },
      undefined,
      { message: `The store's checkpoint of "work" is not a { version, state } as it was saved` },
    ],
    [
      { version: 1, state: 1 },
      fail,
      {
        message: 'The checkpoint of "work" has version 1, and this work reads version 2, but migrate failed',
        cause: { message: 'down' },
      },
    ],
  ])('says why it cannot read %j', async (saved, migrate, error) => {
    const { lifecycle, start } = hosted({ checkpoints: { load: () => saved, save() {} } });
    const supervised = lifecycle.supervise({ name: 'work', run: ok, checkpointVersion: 2, migrate });
    await start();
    expect(supervised.lastError).toMatchObject(error);
  });
});
