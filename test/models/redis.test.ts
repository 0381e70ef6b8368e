import fc from 'fast-check';
import { standalone } from '../support/servers/redis';
import { describeWith } from '../support/servers/servers';
import { virtualFleet } from '../support/virtual-redis';
import { breakerProperty, fleetBreakerProperty } from './breaker-model';
import { ALGORITHMS, bulkheadProperty, rateLimitProperty } from './limiter-models';

const RUNS = { seed: 1, numRuns: 30 };

describeWith('redis-server', 'on Redis', () => {
  let redis;
  beforeAll(async () => void (redis = await standalone()));
  afterAll(() => redis.dispose());
  const fleetOf = (count) => virtualFleet(redis, count);

  it(`a replica that is short of the quorum follows the model by itself`, () =>
    fc.assert(breakerProperty(fleetOf), RUNS));

  it(`a fleet's breakers follow the model of one`, () =>
    fc.assert(
      fleetBreakerProperty((count) => virtualFleet(redis, count, { quorum: 1 })),
      { ...RUNS, numRuns: RUNS.numRuns / 2 },
    ));

  it.each(ALGORITHMS)('a %s admits, and says how long to wait, as its model does', (algorithm) =>
    fc.assert(rateLimitProperty(algorithm, fleetOf), RUNS),
  );

  it('a bulkhead follows its model', () => fc.assert(bulkheadProperty(fleetOf, false), RUNS));
});
