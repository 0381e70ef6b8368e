import fc from 'fast-check';
import { memoryFleet } from '../support/virtual-redis';
import { breakerProperty } from './breaker-model';
import { ALGORITHMS, bulkheadProperty, rateLimitProperty } from './limiter-models';

const RUNS = { seed: 1, numRuns: 150 };

describe('in memory', () => {
  it('a breaker follows its model', () => fc.assert(breakerProperty(memoryFleet), RUNS));

  it.each(ALGORITHMS)('a %s admits, and says how long to wait, as its model does', (algorithm) =>
    fc.assert(rateLimitProperty(algorithm, memoryFleet), RUNS),
  );

  it('a bulkhead and its queue follow their model', () =>
    fc.assert(bulkheadProperty(memoryFleet, true), RUNS));
});
