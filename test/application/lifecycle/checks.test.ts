import { policies } from 'holdfast';
import { fail, hang, ok } from '../../support/harness';
import { lifecycleHarness, settable } from '../../support/lifecycle';

async function watching(dependency) {
  const test = lifecycleHarness({ failureThreshold: 1, dependencies: [{ name: 'db', ...dependency }] });
  await test.start();
  return { ...test, report: () => test.lifecycle.health().dependencies.db };
}

describe('a check', () => {
  it.each([
    [new Error('down'), 'unhealthy'],
    [{ status: 'DOWN' }, 'unhealthy'],
    ['UNHEALTHY', 'unhealthy'],
    [{ status: 503 }, 'unhealthy'],
    [{ status: 200 }, 'healthy'],
    [{ status: 'UP' }, 'healthy'],
    [503, 'healthy'],
  ])('that gives %j is %s', async (answer, status) => {
    expect((await watching({ healthCheck: () => answer })).report().status).toBe(status);
  });

  it.each(['{"password":"hunter2"}', '{\\"token\\":\\"hunter2\\"}', 'Authorization: Basic hunter2'])(
    'that says %s has it hidden',
    async (text) => {
      const { report } = await watching({
        healthCheck: () => ({ status: 'degraded', reason: text, details: { text } }),
      });
      expect(report()).toMatchObject({ reason: '[hidden]', details: { text: '[hidden]' } });
    },
  );

  it('that hangs is not piled upon, and is tried again after a minute', async () => {
    const healthCheck = settable(hang);
    const { clock, report } = await watching({
      healthCheck,
      healthCheckInterval: 20,
      healthCheckTimeout: 20,
    });
    await clock.advance('59s');
    expect([healthCheck.mock.calls.length, report().status]).toEqual([2, 'unhealthy']);
    healthCheck.answer = ok;
    await clock.advance('2s');
    expect(report().status).toBe('healthy');
  });
});

describe('a breaker with a name of its own', () => {
  const policy = policies.circuitBreaker({ name: 'shared', failureThreshold: 1 });

  it('shows in the report', async () => {
    const { orchestrator, report } = await watching({ policy, healthCheck: ok });
    await expect(orchestrator.call('db', fail)).rejects.toThrow('down');
    expect(report()).toMatchObject({ status: 'degraded', breaker: { state: 'open' } });
  });

  it('is held, held again after a reset, and let go', async () => {
    const healthCheck = settable(fail);
    const { orchestrator, clock } = await watching({ policy, healthCheck, holdBreaker: true });
    await orchestrator.circuitBreaker('shared').reset();
    await clock.advance('1s');
    await expect(orchestrator.call('db', ok)).rejects.toMatchObject({ code: 'circuit_open' });
    healthCheck.answer = ok;
    await clock.advance('1s');
    await expect(orchestrator.call('db', ok)).resolves.toBe('ok');
  });
});
