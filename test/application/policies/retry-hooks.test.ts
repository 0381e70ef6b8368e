import { backoff, policies } from 'holdfast';
import { runScript } from '../../support/child-process';
import { fail, failing, hang, harness } from '../../support/harness';

const { retry } = policies;
const fixed = backoff.fixed(10);

describe('beforeRetry', () => {
  it('is awaited before each wait, and is told of the attempt', async () => {
    const { run, clock } = harness();
    const [error, starts] = [new Error('expired'), []];
    const beforeRetry = jest.fn(() => clock.sleep(5));
    const work = failing(2, error);
    const call = run(retry({ backoff: fixed, beforeRetry }), () => (starts.push(clock.now()), work()));
    await clock.advance(30);
    expect([call.summary, starts]).toEqual(['ok', [0, 15, 30]]);
    expect(beforeRetry.mock.calls.map(([failed]) => failed)).toEqual([
      { attempt: 1, error },
      { attempt: 2, error },
    ]);
  });

  it('ends the retries with false, and the caller gets that outcome with its signal intact', async () => {
    const { outcome, orchestrator, call } = harness();
    const policy = retry({ beforeRetry: async () => false, handleResult: () => true, wrapExhausted: true });
    expect(await outcome(policy, fail)).toBe('down');
    expect((await call(policy, ({ signal }) => signal)).aborted).toBe(false);
    expect(orchestrator.metrics().retryAttempts).toBe(0);
  });

  it('fails the call with what it throws, which is not retried', async () => {
    const work = jest.fn(fail);
    expect(
      await harness().outcome(retry({ beforeRetry: () => Promise.reject(new Error('no token')) }), work),
    ).toBe('no token');
    expect(work).toHaveBeenCalledTimes(1);
  });

  it('is cut off with the call', async () => {
    const { run, clock } = harness();
    let signal;
    const call = run(
      retry({ backoff: fixed, beforeRetry: (_, context) => ((signal = context.signal), hang()) }),
      fail,
      { deadline: 50 },
    );
    await clock.advance(50);
    expect([call.summary, signal.aborted, clock.pendingTimers]).toEqual(['deadline_exceeded', true, 0]);
  });
});

describe('delay', () => {
  it('gives each wait, or leaves it to the backoff, and never undercuts what an error asks for', async () => {
    const { run, clock, events } = harness();
    const retries = events('retry');
    const errors = [new Error(), new Error(), { retryAfterMs: 500 }];
    run(
      retry({ maxAttempts: 4, backoff: fixed, delay: ({ attempt }) => ['1s', undefined, 1][attempt - 1] }),
      ({ attempt }) => Promise.reject(errors[attempt - 1]),
    );
    await clock.advance('2s');
    expect(retries.map(({ delayMs }) => delayMs)).toEqual([1000, 10, 500]);
  });

  it('must give a duration', async () => {
    await expect(harness().call(retry({ delay: () => 'soon' }), fail)).rejects.toThrow(
      `retry.delay's result must be a duration`,
    );
  });
});

it('a call with unref lets the process end while it waits', async () => {
  const { status, stdout } = await runScript(`
    const p = policies;
    const call = (policy, work, options) => createOrchestrator().executeWithPolicy(policy, work, { name: 'a', unref: true, ...options });
    const hang = () => new Promise(() => {});
    call(p.timeout('1h'), hang);
    call(p.hedge('1h'), hang, { deadline: '2h' });
    call(p.retry({ backoff: backoff.fixed('1h') }), () => Promise.reject(new Error()));
    call(p.combine(p.retry({ backoff: backoff.fixed(0) }), p.rateLimit({ limit: 1, period: '1h', maxWait: '2h' })), () => Promise.reject(new Error()));
    process.on('exit', () => console.log('ended'));`);
  expect([status, stdout]).toEqual([0, 'ended\n']);
});

it('a retry that beforeRetry declines spends none of the budget', async () => {
  const { outcome } = harness();
  const budget = { ratio: 0, minPerSecond: 1, window: '1s' };
  const policy = policies.retry({ budget, delay: () => 0, beforeRetry: ({ error }) => error === 'wanted' });
  const failingOnce =
    (error) =>
    ({ attempt }) =>
      attempt === 1 ? Promise.reject(error) : 'again';
  const outcomes = [];
  for (const error of ['declined', 'declined', 'wanted', 'wanted'])
    outcomes.push(await outcome(policy, failingOnce(error)));
  expect(outcomes).toEqual(['declined', 'declined', 'again', 'wanted']);
});
