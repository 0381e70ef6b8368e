import { backoff, ConfigurationError, policies } from 'holdfast';
import { simulate } from 'holdfast/testing';
import { scenarioShape } from '../../src/domain/simulation/scenario';
import { VirtualClock } from '../../src/infrastructure/time/virtual-clock';
import { times } from '../support/harness';
import { expectBound } from './refusal';

const ONE_REQUEST = { rate: 1, arrivals: 'even', latency: 1, phases: [{ duration: '1s' }] };

it.each([
  [20_000_000, 'requests', (rate) => ({ rate })],
  [100, 'phases', (count) => ({ phases: times(count, () => ({ duration: '1s' })) })],
  [10_000, 'replicas', (replicas) => ({ replicas })],
  [100_000, 'workers', (workers) => ({ workers })],
  [100_000, 'queued calls', (maxQueue) => ({ workers: 1, maxQueue })],
  [100_000, 'requests in a burst', (burst) => ({ phases: [{ duration: '1s', burst }] })],
])('a scenario may have %i %s, and no more', (bound, _, partOf) =>
  expectBound(bound, (count) => scenarioShape.make({ ...ONE_REQUEST, ...partOf(count) }), `to ${bound}`),
);

describe('a simulation', () => {
  afterEach(() => jest.restoreAllMocks());

  /** One request, whose attempts all fail. */
  const retrying = (maxAttempts) =>
    simulate(
      { ...ONE_REQUEST, errorRate: 1, replyWithin: '1h' },
      policies.retry({ maxAttempts, backoff: backoff.fixed(1) }),
    );

  it('of one request is stopped after 100,100 timers', async () => {
    const run = retrying(1_000_000);
    await expect(run).rejects.toThrow(ConfigurationError);
    await expect(run).rejects.toThrow('stopped after 100100 timers');
  });

  // A million real requests would take gigabytes, so the clock only says that it has their timers.
  it('goes on with a million timers pending, and is stopped with more', () => {
    const pending = jest.spyOn(VirtualClock.prototype, 'pendingTimers', 'get');
    return expectBound(
      1_000_000,
      (count) => (pending.mockReturnValue(count), retrying(10_001)),
      'more than 1000000 requests under way',
    );
  });
});
