import { policies } from 'holdfast';
import { loadLifecycleConfig } from 'holdfast/config';
import { createLifecycle } from 'holdfast/lifecycle';
import { createTestOrchestrator } from 'holdfast/testing';
import { fail, hang, ok, repeat } from '../../support/harness';
import { lifecycleHarness, settable } from '../../support/lifecycle';
import { scratchFolders } from '../../support/scratch';

const scratch = scratchFolders();

async function withOne(dependency, options) {
  const check = settable(ok);
  const test = lifecycleHarness({
    dependencies: [{ name: 'db', healthCheck: check, ...dependency }],
    ...options,
  });
  await test.start();
  /** Runs one check for each letter, `s` well and `f` not, and gives the first letter of each status. */
  const play = async (letters) => {
    const statuses = await repeat(letters.length, async (index) => {
      check.answer = letters[index] === 's' ? ok : fail;
      await test.clock.advance('10s');
      return test.statusOf('db')[0];
    });
    return statuses.join('');
  };
  return { ...test, check, play };
}

describe('a health check', () => {
  it.each([
    [undefined, 'healthy'],
    [true, 'healthy'],
    [{ rows: [] }, 'healthy'],
    ['degraded', 'degraded'],
    [{ status: 'degraded', reason: 'slow' }, 'degraded'],
    [false, 'unhealthy'],
    ['unhealthy', 'unhealthy'],
    [new Response('', { status: 500 }), 'unhealthy'],
  ])('that gives %p is %s', async (answer, status) => {
    expect((await withOne({ healthCheck: async () => answer })).statusOf('db')).toBe(status);
  });

  it.each([
    [{}, 'ffsfffs', 'hhhhhuh'],
    [{ failureThreshold: 1, successThreshold: 2 }, 'fsfss', 'uuuuh'],
  ])('with %j, given %s, is %s', async (options, letters, statuses) => {
    expect(await (await withOne(options)).play(letters)).toBe(statuses);
  });

  it('that hangs times out alone, and readiness recovers with the dependency', async () => {
    const { check, clock, lifecycle } = await withOne({ critical: true, failureThreshold: 1 });
    check.answer = hang;
    await clock.advance(14_999);
    expect([check.mock.calls.length, lifecycle.ready]).toEqual([2, true]);
    await clock.advance(1);
    expect([lifecycle.ready, check.mock.lastCall[0].signal.aborted]).toEqual([false, true]);
    expect(lifecycle.health().dependencies.db.reason).toBe('TimeoutError (timeout)');
    check.answer = ok;
    await clock.advance('10s');
    expect(lifecycle.ready).toBe(true);
  });

  it('tells the listeners and the log of each change, once', async () => {
    const { play, lifecycle, logger } = await withOne({ failureThreshold: 1 });
    const listener = jest.fn(() => JSON.parse(''));
    lifecycle.on('healthChange', listener);
    await play('ffss');
    const changes = [
      { name: 'db', from: 'healthy', to: 'unhealthy', reason: 'Error' },
      { name: 'db', from: 'unhealthy', to: 'healthy' },
    ];
    expect(listener.mock.calls.flat()).toEqual(changes);
    expect(
      logger.warn.mock.calls.filter(([message]) => message === 'Health changed').map(([, fields]) => fields),
    ).toEqual(changes);
  });

  it('shows no connection string, password or stack', async () => {
    const error = Object.assign(new Error('postgres://me:hunter2@db failed'), { code: 'hunter2 at db' });
    const loop = { big: 7n, list: Array(99).fill(1) };
    loop.loop = loop;
    const details = {
      url: 'redis://:hunter2@x',
      note: 'password=hunter2',
      apiKey: 'hunter2',
      error,
      trace: error.stack,
      lag: 3,
      loop,
    };
    const { lifecycle, start } = lifecycleHarness({
      dependencies: [
        { name: 'throws', healthCheck: () => Promise.reject(error) },
        {
          name: 'tells',
          healthCheck: () => ({ status: 'degraded', reason: 'me:hunter2@db is slow', details }),
        },
      ],
    });
    await start();
    expect(JSON.stringify(lifecycle.health())).not.toMatch(/hunter2|\.ts:/);
    expect(lifecycle.health().dependencies.tells.details).toMatchObject({
      lag: 3,
      error: 'Error',
      loop: { big: '7' },
    });
  });
});

describe('the report', () => {
  it.each([
    [true, fail, 'unhealthy', false],
    [false, fail, 'degraded', true],
    [true, () => 'degraded', 'degraded', true],
    [true, ok, 'healthy', true],
  ])('with a dependency (critical: %p) that is %p says %s', async (critical, answer, status, ready) => {
    const { check, clock, lifecycle } = await withOne({ critical, failureThreshold: 1 });
    check.answer = answer;
    await clock.advance('10s');
    expect(lifecycle.health()).toMatchObject({ status, ready, state: 'running' });
  });

  it('has the breaker and the bulkhead, and an open breaker makes it degraded but ready', async () => {
    const policy = policies.combine(policies.circuitBreaker(1), policies.bulkhead(5));
    const { lifecycle, orchestrator } = await withOne({ policy });
    void orchestrator.call('db', hang);
    await orchestrator.call('db', fail).catch(ok);
    expect(lifecycle.health()).toMatchObject({
      status: 'degraded',
      ready: true,
      dependencies: {
        db: {
          status: 'degraded',
          breaker: { state: 'open' },
          bulkhead: { running: 1, limit: 5, available: 4 },
        },
      },
      process: {
        uptimeSeconds: expect.any(Number),
        rssMb: expect.any(Number),
        eventLoopDelayMs: { max: expect.any(Number) },
      },
    });
  });
});

describe('holdBreaker', () => {
  const options = { holdBreaker: true, failureThreshold: 1 };

  it('keeps calls from an unhealthy dependency, and lets them through when it is well', async () => {
    const { play, orchestrator } = await withOne(options);
    await play('ffff');
    await expect(orchestrator.call('db', ok)).rejects.toMatchObject({ code: 'circuit_open' });
    await play('s');
    expect(await orchestrator.call('db', ok)).toBe('ok');
  });

  it(`does not end an operator's own isolation, and ends its own when the dependency goes`, async () => {
    const { play, orchestrator, lifecycle } = await withOne(options);
    const breaker = orchestrator.circuitBreaker('db');
    await breaker.isolate();
    await play('fs');
    expect(breaker.state).toBe('open');
    await breaker.reset();
    await play('f');
    lifecycle.unregister('db');
    expect(breaker.state).toBe('closed');
  });
});

describe('the gate', () => {
  const gated = (options) => {
    const check = settable(fail);
    const dependencies = [
      { name: 'db', critical: true, healthCheck: check },
      { name: 'cache', healthCheck: hang },
    ];
    return { check, ...lifecycleHarness({ dependencies, ...options }) };
  };

  it('opens within a second of the critical dependencies being healthy, whatever the others do', async () => {
    const { start, check, clock, lifecycle } = gated();
    const started = await start();
    await clock.advance('3s');
    expect([started.status, lifecycle.state, lifecycle.ready, lifecycle.started]).toEqual([
      'pending',
      'initializing',
      false,
      false,
    ]);
    check.answer = ok;
    await clock.advance('1s');
    expect([started.status, lifecycle.state, lifecycle.ready, lifecycle.started]).toEqual([
      'fulfilled',
      'running',
      true,
      true,
    ]);
  });

  it('rejects at its timeout and names who is missing, but still opens later', async () => {
    const { start, check, clock, lifecycle } = gated();
    const started = await start();
    await clock.advance('30s');
    expect([started.error.message, lifecycle.ready]).toEqual([
      'Critical dependencies were not healthy within 30000 ms: "db" (Error)',
      false,
    ]);
    check.answer = ok;
    await clock.advance('1s');
    expect(lifecycle.ready).toBe(true);
  });

  it('can be switched off', async () => {
    const { start, lifecycle } = gated({ gate: false });
    expect([(await start()).status, lifecycle.ready, lifecycle.health().status]).toEqual([
      'fulfilled',
      true,
      'unhealthy',
    ]);
  });

  it('gives way to a shutdown, which needs no delay', async () => {
    const { start, lifecycle, clock } = gated();
    const started = await start();
    void lifecycle.shutdown();
    await clock.advance(0);
    expect([lifecycle.state, started.summary]).toEqual(['stopped', 'shutting_down']);
    await clock.advance('5s');
    expect(clock.pendingTimers).toBe(0);
  });

  it('times out without real waiting under the test orchestrator, whose checks then stand still', async () => {
    const healthCheck = jest.fn(fail);
    const dependencies = [{ name: 'db', critical: true, healthCheck }];
    const lifecycle = createLifecycle({
      orchestrator: createTestOrchestrator(),
      dependencies,
      handleSignals: false,
    });
    await expect(lifecycle.start()).rejects.toThrow('were not healthy');
    await repeat(5, () => new Promise(setImmediate));
    expect(healthCheck.mock.calls.length).toBeLessThanOrEqual(31);
    await lifecycle.shutdown();
  });
});

describe('a dependency', () => {
  it('can come and go while the service runs', async () => {
    const { start, lifecycle, orchestrator, clock } = lifecycleHarness();
    await start();
    const healthCheck = jest.fn(fail);
    lifecycle.register({ name: 'late', critical: true, healthCheck });
    expect([await orchestrator.call('late', ok), lifecycle.ready]).toEqual(['ok', false]);
    expect([lifecycle.unregister('late'), lifecycle.unregister('late'), lifecycle.ready]).toEqual([
      true,
      false,
      true,
    ]);
    await clock.advance('1m');
    expect([healthCheck.mock.calls.length, clock.pendingTimers]).toEqual([1, 0]);
    await expect(orchestrator.call('late', ok)).rejects.toThrow('No policy is registered');
  });

  it('has each attempt wrapped by its adapter, under its own policy or one that is registered', async () => {
    const adapter = {
      label: 'wrapped',
      healthCheck: fail,
      async wrapCall(attempt, { deadline }) {
        return `${this.label} ${await attempt()} ${deadline.remaining()}`;
      },
    };
    const { orchestrator, statusOf } = await withOne({ adapter, policy: policies.timeout(5) });
    const call = () => orchestrator.call('db', ok);
    expect([await call(), statusOf('db')]).toEqual(['wrapped ok 5', 'healthy']);
    orchestrator.register('db', policies.timeout(7));
    expect(await call()).toBe('wrapped ok 7');
    orchestrator.unregister('db');
    expect(await call()).toBe('wrapped ok 5');
  });

  it('takes its timings and flags from the file, its profile and the environment, over those in code', async () => {
    const text = `
      lifecycle: { health-check-interval: 2s, gate: { timeout: 1m }, shutdown: { delay: 1s } }
      dependencies: { userDb: { critical: yes, failureThreshold: 9 }, typo: {} }
      profiles: { production: { lifecycle: { shutdown: { idleGrace: 0 } }, dependencies: { userDb: { shutdownPriority: 1 } } } }`;
    const env = {
      NODE_ENV: 'production',
      RESILIENCE_LIFECYCLE__SHUTDOWN__DELAY: '7s',
      RESILIENCE_DEPENDENCY_USER_DB__FAILURE_THRESHOLD: '1',
    };
    const config = loadLifecycleConfig({ file: scratch.write('resilience.yaml', text), env });
    expect(config).toEqual({
      healthCheckInterval: 2000,
      gate: { timeout: 60_000 },
      shutdown: { delay: 7000, idleGrace: 0 },
      dependencies: { userDb: { critical: true, failureThreshold: 1, shutdownPriority: 1 }, typo: {} },
    });
    const { check, clock, lifecycle, logger } = await withOne(
      { name: 'user-db', critical: false },
      { config, shutdown: { drainTimeout: '3s' } },
    );
    check.answer = fail;
    await clock.advance('2s');
    expect([lifecycle.ready, lifecycle.worstCaseShutdownMs]).toEqual([false, 12_000]);
    expect(logger.warn).toHaveBeenCalledWith(expect.stringContaining('not registered'), {
      unknown: ['typo'],
    });
  });

  it.each([
    [{ dependencies: [{}] }, 'dependency.name is required'],
    [{ dependencies: [{ name: 'a', critcal: true }] }, 'Did you mean "critical"?'],
    [{ dependencies: [{ name: 'a', critical: true }] }, 'means nothing without a healthCheck'],
    [{ dependencies: [{ name: 'a', adapter: { query: ok } }] }, 'must be an adapter'],
    [{ dependencies: [{ name: 'a' }, { name: 'A' }] }, 'There is a dependency named "A" already'],
    [{ dependencies: [{ name: 'a', policy: { kind: 'retri' } }] }, 'No strategy runs'],
    [
      { dependencies: [{ name: 'a', healthCheck: ok, holdBreaker: true, policy: policies.retry() }] },
      'no circuitBreaker to hold',
    ],
    [
      { dependencies: Array.from({ length: 1001 }, (_, id) => ({ name: `${id}` })) },
      'at most 1000 dependencies',
    ],
    [{ shutdown: { delay: '5' } }, 'lifecycle.shutdown.delay must be a duration'],
    [{ config: { policies: {} } }, 'lifecycle has no option "policies"'],
    [{ orchestrator: {} }, 'must be an orchestrator that Holdfast made'],
  ])('is refused when it is declared wrongly (%#)', (options, message) => {
    expect(() => lifecycleHarness(options)).toThrow(message);
  });
});
