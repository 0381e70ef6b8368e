import { inspect } from 'node:util';
import { policies } from 'holdfast';
import { MemoryBreakerStore } from '../../../src/infrastructure/memory/breaker/breaker-store';
import { controlled, harness, ok, taking } from '../../support/harness';

function breakerTest(options, ports = {}) {
  const test = harness(ports);
  const policy = policies.circuitBreaker({ recoveryTimeout: '10s', ...options });
  return {
    ...test,
    policy,
    handle: test.orchestrator.circuitBreaker('service'),
    async failWith(message, callOptions = {}) {
      const error = new Error(message);
      await test.outcome(policy, () => Promise.reject(error), callOptions);
      return error;
    },
  };
}

describe(`a breaker's openedBy`, () => {
  it('is the failure that last opened it, until it closes', async () => {
    const { handle, failWith, clock, outcome, policy } = breakerTest({ failureThreshold: 2 });
    await failWith('first');
    expect(handle.openedBy).toBeUndefined();
    const second = await failWith('second');
    await clock.advance('10s');
    expect(handle.state).toBe('halfOpen');
    expect(handle.openedBy).toBe(second);
    expect(await failWith('probe')).toBe(handle.openedBy);
    await clock.advance('10s');
    await outcome(policy, ok);
    expect(handle.openedBy).toBeUndefined();
  });

  it('can be read in a circuitChange listener', async () => {
    const { handle, failWith, orchestrator } = breakerTest({ failureThreshold: 1 });
    const seen = [];
    orchestrator.on('circuitChange', () => seen.push(handle.openedBy));
    expect([await failWith('down')]).toEqual(seen);
  });

  it('is a refused value', async () => {
    const { handle, outcome, policy } = breakerTest({ failureThreshold: 1, handleResult: (n) => n === 0 });
    await outcome(policy, () => 0);
    expect(handle.openedBy).toBe(0);
  });

  it('is the last failure when a success brings the window to its minimum', async () => {
    const { handle, failWith, outcome, policy } = breakerTest({ failureRate: 0.5, minimumCalls: 2 });
    const error = await failWith('down');
    await outcome(policy, ok);
    expect(handle.openedBy).toBe(error);
  });

  it('is not replaced by a call that fails after the opening', async () => {
    const { handle, failWith, run, policy, clock } = breakerTest({ failureThreshold: 1 });
    const late = controlled();
    run(policy, late);
    const error = await failWith('down');
    late.attempts[0].reject(new Error('late'));
    await clock.advance(0);
    expect(handle.openedBy).toBe(error);
  });

  it('is undefined when slow calls or a slow probe opened it', async () => {
    const slowCall = { duration: '1s', rate: 0.5 };
    const { handle, failWith, run, policy, clock } = breakerTest({ slowCall, minimumCalls: 2 });
    run(policy, taking(clock, '1s'));
    await clock.advance('1s');
    await failWith('only fills the window');
    expect([handle.state, handle.openedBy]).toEqual(['open', undefined]);
    await clock.advance('10s');
    expect(await failWith('probe')).toBe(handle.openedBy);
    await clock.advance('10s');
    run(policy, taking(clock, '1s'));
    await clock.advance('1s');
    expect([handle.state, handle.openedBy]).toEqual(['open', undefined]);
  });

  it('is undefined while isolated', async () => {
    const { handle, failWith } = breakerTest({ failureThreshold: 1 });
    await failWith('down');
    await handle.isolate();
    expect(handle.openedBy).toBeUndefined();
  });

  it('belongs to the partition that is worst off', async () => {
    const { handle, failWith } = breakerTest({ failureThreshold: 2, partitioned: true });
    await failWith('a1', { partition: 'a' });
    await failWith('b1', { partition: 'b' });
    expect(await failWith('b2', { partition: 'b' })).toBe(handle.openedBy);
  });

  it('is known with a store that records later', async () => {
    const open = (...given) => {
      const circuit = new MemoryBreakerStore({ now: () => 0 }, Math.random).open(...given);
      const record = circuit.record.bind(circuit);
      return Object.assign(circuit, { record: (...told) => Promise.resolve().then(() => record(...told)) });
    };
    const { handle, failWith } = breakerTest({ failureThreshold: 1 }, { breakerStore: { open } });
    expect(await failWith('down')).toBe(handle.openedBy);
  });

  it('reaches no other caller, no log and no copy of the handle', async () => {
    const { handle, failWith, call, policy, logger } = breakerTest({ failureThreshold: 1 });
    await failWith('private');
    const refusal = await call(policy, ok).catch((error) => error);
    expect(inspect([refusal, logger.warn.mock.calls, { ...handle }], { depth: 9 })).not.toContain('private');
  });
});
