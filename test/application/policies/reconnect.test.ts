import { backoff, PermanentError, policies } from 'holdfast';
import {
  controlled,
  fail,
  failing,
  hang,
  harness,
  ok,
  summaries,
  taking,
  times,
} from '../../support/harness';

const reset = Object.assign(new Error('read ECONNRESET'), { code: 'ECONNRESET' });

/** A client whose connection is down, and whose `connect` takes 10 ms and fails so many times. */
function reconnectTest(failures, options = {}) {
  const test = harness();
  let connected = false;
  const connect = taking(test.clock, 10, () => (failures-- > 0 ? fail() : (connected = true)));
  return {
    ...test,
    connect,
    work: jest.fn(() => (connected ? ok() : Promise.reject(reset))),
    policy: policies.reconnect({ connect, backoff: backoff.fixed(100), ...options }),
    handle: test.orchestrator.connection('service'),
  };
}

describe('reconnect', () => {
  it('reconnects once for every caller, holds newcomers meanwhile, and runs the work again', async () => {
    const { run, clock, policy, work, connect, handle, events, orchestrator } = reconnectTest(1);
    const changes = events('connectionChange');
    const calls = times(3, () => run(policy, work));
    await clock.advance(50);
    calls.push(run(policy, work));
    expect([handle.state, work.mock.calls.length]).toEqual(['reconnecting', 3]);
    await clock.advance(70);
    expect([summaries(calls), handle.state, clock.pendingTimers]).toEqual([times(4, ok), 'connected', 0]);
    expect(connect.mock.calls.map(([{ attempt }]) => attempt)).toEqual([1, 2]);
    expect(changes.map(({ to }) => to)).toEqual(['disconnected', 'reconnecting', 'connected']);
    expect(orchestrator.metrics()).toMatchObject({ reconnections: 1, retryAttempts: 3 });
  });

  it('leaves other errors alone, unless handleError claims them', async () => {
    const { outcome, policy, connect } = reconnectTest(0);
    expect([await outcome(policy, fail), connect.mock.calls.length]).toEqual(['down', 0]);
    expect(await outcome({ ...policy, connect: ok, handleError: () => true }, failing(1))).toBe('ok');
  });

  it('does not tear down a new connection for a late error from the old one', async () => {
    const { run, clock, policy, work, connect } = reconnectTest(0);
    const late = run(policy, ({ attempt }) =>
      attempt > 1 ? ok() : clock.sleep(500).then(() => Promise.reject(reset)),
    );
    run(policy, work);
    await clock.advance('1s');
    expect([late.value, connect.mock.calls.length]).toEqual(['ok', 1]);
  });

  it('gives up with each caller told why, and starts over at the next call', async () => {
    const { run, clock, policy, work, handle } = reconnectTest(2, { maxAttempts: 2 });
    const first = run(policy, work);
    await clock.advance(1);
    const waiter = run(policy, work);
    await clock.advance('1s');
    expect([first.error, handle.state]).toEqual([reset, 'disconnected']);
    expect(waiter.error).toMatchObject({ code: 'infrastructure', cause: new Error('down') });
    const next = run(policy, work);
    await clock.advance(10);
    expect([next.value, work.mock.calls.length]).toEqual(['ok', 2]);
  });

  it('gives up at once on a business error from connect', async () => {
    const connect = jest.fn(() => {
      throw new PermanentError('wrong password');
    });
    const { outcome, policy, work, clock } = reconnectTest(0, { connect });
    expect([await outcome(policy, work), connect.mock.calls.length, clock.pendingTimers]).toEqual([
      'ECONNRESET',
      1,
      0,
    ]);
  });

  it('runs the work only once more', async () => {
    const { run, clock, policy } = reconnectTest(0);
    const work = failing(9, reset);
    const call = run(policy, work);
    await clock.advance('1m');
    expect([call.error, work.mock.calls.length]).toEqual([reset, 2]);
  });

  it.each([
    [{ retryCall: false }, {}],
    [{}, { idempotent: false }],
  ])('with %j and %j reconnects but does not repeat', async (options, callOptions) => {
    const { run, clock, policy, work, handle } = reconnectTest(0, options);
    const call = run(policy, work, callOptions);
    await clock.advance(10);
    expect([call.error, work.mock.calls.length, handle.state]).toEqual([reset, 1, 'connected']);
  });

  it('abandons a connect that hangs', async () => {
    const connect = controlled();
    const { run, clock, policy, work } = reconnectTest(0, { connect, connectTimeout: '1s' });
    run(policy, work);
    await clock.advance(1100);
    expect(connect.attempts.map(({ context }) => context.signal.aborted)).toEqual([true, false]);
  });

  it('finishes the try that is under way when its callers leave, but begins no other', async () => {
    for (const [failures, leaveAfter, state] of [
      [0, 5, 'connected'],
      [1, 5, 'disconnected'],
      [1, 50, 'disconnected'],
    ]) {
      const { run, clock, policy, work, connect, handle } = reconnectTest(failures);
      const call = run(policies.combine(policies.timeout(leaveAfter), policy), work);
      await clock.advance(50);
      expect([call.summary, handle.state, clock.pendingTimers]).toEqual(['timeout', state, 0]);
      expect(connect).toHaveBeenCalledTimes(1);
    }
  });

  it(`keeps the first caller's ambient deadline from connect`, async () => {
    const { run, call, clock, policy, work, connect, orchestrator } = reconnectTest(0);
    const nested = { ...policy, connect: () => call(policies.none(), connect, { name: 'nested' }) };
    orchestrator.withDeadline(5, () => call(nested, work)).catch(ok);
    const second = run(nested, work);
    await clock.advance(10);
    expect(second.value).toBe('ok');
  });

  it('still reconnects each partition past its bound', async () => {
    const connect = jest.fn(hang);
    const { outcome, policy, work } = reconnectTest(0, { connect, partitioned: true, maxPartitions: 1 });
    for (const partition of 'abc') await outcome(policy, work, { partition });
    expect(connect.mock.calls.map(([{ partition }]) => partition)).toEqual(['a', 'b', 'c']);
  });

  it('looks after each partition by itself', async () => {
    const connect = jest.fn(hang);
    const { outcome, policy, work } = reconnectTest(0, { connect, partitioned: true });
    await outcome(policy, work, { partition: 'a' });
    expect([await outcome(policy, ok, { partition: 'b' }), connect.mock.calls[0][0].partition]).toEqual([
      'ok',
      'a',
    ]);
  });
});
