import { resilientFetch } from 'holdfast/http';
import { backoff, CircuitOpenError, policies } from 'holdfast';
import {
  createRecordingOrchestrator,
  createTestOrchestrator,
  ManualClock,
  seededRandom,
} from 'holdfast/testing';
import { fail, hang, ok, times } from '../support/harness';

afterEach(() => jest.useRealTimers());

describe('ManualClock', () => {
  it('fires what falls due, in order, and what that sets off in turn', async () => {
    const clock = new ManualClock();
    const seen = [];
    const note = (label) => () => seen.push(`${label}@${clock.now()}`);
    void clock.sleep('2s').then(note('b'));
    void clock
      .sleep('1s')
      .then(note('a'))
      .then(() => clock.sleep('1s'))
      .then(note('c'));
    void clock.sleep('6s').then(note('too late'));
    await clock.advance('5s');
    expect([seen, clock.now(), clock.pendingTimers]).toEqual([['a@1000', 'b@2000', 'c@2000'], 5000, 1]);
  });

  it('works beside fake timers, and refuses to go back', async () => {
    jest.useFakeTimers();
    const clock = new ManualClock();
    await clock.advance(1);
    await expect(clock.advance(-1)).rejects.toThrow('advance must be a duration');
  });
});

describe('seededRandom', () => {
  it('repeats for a seed, differs between seeds, and spreads evenly', () => {
    expect(times(5, seededRandom(7))).toEqual(times(5, seededRandom(7)));
    expect(times(5, seededRandom(7))).not.toEqual(times(5, seededRandom(8)));
    const tenths = times(10, () => 0);
    for (const value of times(100_000, seededRandom(0))) tenths[Math.floor(value * 10)]++;
    expect(tenths.map((count) => Math.round(count / 1000))).toEqual(times(10, () => 10));
  });
});

describe('createTestOrchestrator', () => {
  it('shows in five lines that a policy retries twice, then opens', async () => {
    const orchestrator = createTestOrchestrator();
    const policy = policies.combine(policies.retry(5), policies.circuitBreaker(3, '30s'));
    const gateway = jest.fn().mockRejectedValue(new Error('down'));
    await expect(orchestrator.executeWithPolicy(policy, gateway, { name: 'pay' })).rejects.toThrow(
      CircuitOpenError,
    );
    expect(gateway).toHaveBeenCalledTimes(3);
  });

  it('skips days of backoff and timeouts, but lets prompt work finish first', async () => {
    const orchestrator = createTestOrchestrator();
    const policy = policies.combine(policies.retry({ backoff: backoff.fixed('1d') }), policies.timeout('1d'));
    const work = jest.fn(ok).mockImplementationOnce(hang).mockImplementationOnce(fail);
    expect(await orchestrator.executeWithPolicy(policy, work)).toBe('ok');
    expect(orchestrator.metrics()).toMatchObject({ retryAttempts: 2, timeoutCount: 1 });
  });
});

describe('createRecordingOrchestrator', () => {
  it('notes each call, and runs its work once without the policy', async () => {
    const orchestrator = createRecordingOrchestrator();
    const operation = {
      operationId: 'pay',
      resiliencePolicy: () => policies.retry(3),
      executionOptions: () => ({ cost: 2 }),
      execute: jest.fn(fail),
    };
    await expect(orchestrator.executeOperation(operation, { partition: 'a' })).rejects.toThrow('down');
    expect(await orchestrator.call('search', ({ name, attempt }) => [name, attempt])).toEqual(['search', 1]);
    await orchestrator.executeWithPolicy(policies.timeout(1), ok);
    expect(operation.execute).toHaveBeenCalledTimes(1);
    expect(orchestrator.calls).toEqual([
      { name: 'pay', policy: policies.retry(3), options: { cost: 2, partition: 'a' }, operation },
      { name: 'search', policy: policies.named('search'), options: {} },
      { name: undefined, policy: policies.timeout(1), options: {} },
    ]);
  });

  it('fails the next call on request', async () => {
    const orchestrator = createRecordingOrchestrator();
    const work = jest.fn(ok);
    orchestrator.failNext(new CircuitOpenError());
    await expect(orchestrator.call('pay', work)).rejects.toThrow(CircuitOpenError);
    expect([await orchestrator.call('pay', work), work.mock.calls.length]).toEqual(['ok', 1]);
  });

  it.each([
    [{ kind: 'timeout' }, 'required'],
    [{ kind: 'retyr' }, 'No strategy runs'],
    [policies.circuitBreaker(), 'this call has none'],
  ])('still refuses %j', async (policy, message) => {
    await expect(createRecordingOrchestrator().executeWithPolicy(policy, ok)).rejects.toThrow(message);
  });
});

it(`a recording orchestrator records an integration's calls too, and applies no policy to them`, async () => {
  const orchestrator = createRecordingOrchestrator();
  const fetch = jest.fn(async () => new Response(null, { status: 503 }));
  const get = () => resilientFetch(orchestrator, { fetch, name: 'shop' })('http://127.0.0.1/');
  orchestrator.failNext(new Error('refused'));
  await expect(get()).rejects.toThrow('refused');
  expect([(await get()).status, fetch.mock.calls.length]).toEqual([503, 1]);
  expect(orchestrator.calls).toMatchObject([
    { name: 'shop' },
    { options: { partition: 'http://127.0.0.1' } },
  ]);
});
