import * as holdfast from 'holdfast';
import { controlled, harness, hang } from '../../support/harness';

const { backoff, policies } = holdfast;

const POLICIES = {
  retry: (options) => policies.retry({ maxAttempts: 2, backoff: backoff.fixed(0), ...options }),
  breaker: (options) => policies.circuitBreaker({ failureThreshold: 1, ...options }),
  fallback: (options) => policies.fallback({ value: 'spare', ...options }),
};

/** Which of the three policies act when a call goes as `scenario` says. */
async function reactions(scenario, options = {}) {
  const acted = [];
  for (const [name, make] of Object.entries(POLICIES)) {
    const test = harness();
    await scenario(test, make(options));
    await test.clock.advance('1s');
    const { retryAttempts, circuitBreakerTrips, fallbackCount } = test.orchestrator.metrics();
    if (retryAttempts + circuitBreakerTrips + fallbackCount > 0) acted.push(name);
  }
  return acted.join(' ');
}

const throwing =
  (error) =>
  ({ run }, policy) =>
    run(policy, () => Promise.reject(error));

/** The work rejects when its signal aborts, as fetch does. */
const abortable = ({ signal }) =>
  new Promise((_, reject) => signal.addEventListener('abort', () => reject(new Error('aborted'))));

const timeoutInside = ({ run }, policy) => run(policies.combine(policy, policies.timeout(10)), hang);
const timeoutOutside = ({ run }, policy) => run(policies.combine(policies.timeout(10), policy), abortable);
const deadlinePasses = ({ run }, policy) => run(policy, abortable, { deadline: 10 });
const callerAborts = ({ run }, policy) => {
  const caller = new AbortController();
  run(policy, abortable, { signal: caller.signal });
  caller.abort();
};

const ALL = 'retry breaker fallback';

const OVERRIDABLE = [
  ['an ordinary error', throwing(new Error('down')), ALL],
  ['a thrown string', throwing('down'), ALL],
  ['a thrown undefined', throwing(undefined), ALL],
  [`a user's error whose code looks like ours`, throwing({ code: 'circuit_open' }), ALL],
  ['an infrastructure error', throwing(new holdfast.InfrastructureError('down')), ALL],
  ['a PermanentError', throwing(new holdfast.PermanentError('declined')), ''],
  ['an error that is not retryable', throwing({ retryable: false }), ''],
  ['a timeout inside', timeoutInside, ALL],
  ['a rate limit', throwing(new holdfast.RateLimitedError()), 'retry fallback'],
  ['a full bulkhead', throwing(new holdfast.BulkheadFullError()), 'retry fallback'],
  ['an overload', throwing(new holdfast.OverloadedError()), 'retry fallback'],
  ['an open circuit', throwing(new holdfast.CircuitOpenError()), 'fallback'],
  ['a shutdown', throwing(new holdfast.ShuttingDownError()), 'fallback'],
  ['exhausted retries', throwing(new holdfast.RetryExhaustedError({ attempts: 3 })), 'breaker fallback'],
];

const FINAL = [
  ['a timeout outside', timeoutOutside, 'breaker'],
  [`the caller's abort`, callerAborts, ''],
  ['a cancellation', throwing(new holdfast.CancelledError()), ''],
  ['a configuration error', throwing(new holdfast.ConfigurationError('wrong')), ''],
];

describe('the failure table', () => {
  it.each([...OVERRIDABLE, [`the caller's deadline`, deadlinePasses, 'fallback'], ...FINAL])(
    'says who acts on %s',
    async (_, scenario, expected) => {
      expect(await reactions(scenario)).toBe(expected);
    },
  );

  it.each(OVERRIDABLE)('gives way to handleError on %s', async (_, scenario) => {
    expect(await reactions(scenario, { handleError: () => true })).toBe(ALL);
    expect(await reactions(scenario, { handleError: () => false })).toBe('');
  });

  it.each(FINAL)('does not ask handleError about %s', async (_, scenario, expected) => {
    const handleError = jest.fn(() => true);
    expect(await reactions(scenario, { handleError })).toBe(expected);
    expect(handleError).not.toHaveBeenCalled();
  });

  it('lets handleResult make a failure of a value', async () => {
    const returning =
      (status) =>
      ({ run }, policy) =>
        run(policy, () => ({ status }));
    const options = { handleResult: ({ status }) => status >= 500 };
    expect(await reactions(returning(503), options)).toBe(ALL);
    expect(await reactions(returning(200), options)).toBe('');
  });

  describe.each(Object.entries(POLICIES))('under %s', (_, make) => {
    it('a predicate that throws fails the call with its error', async () => {
      const broken = () => {
        throw new Error('bad predicate');
      };
      const { outcome } = harness();
      expect(await outcome(make({ handleError: broken }), () => Promise.reject(1))).toBe('bad predicate');
      expect(await outcome(make({ handleResult: broken }), () => 1)).toBe('bad predicate');
    });

    it('an async predicate is refused, since a promise would always mean yes', async () => {
      await expect(harness().call(make({ handleResult: async () => false }), () => 1)).rejects.toThrow(
        'handleResult must answer true or false at once',
      );
    });

    it('a value that arrives after the caller has left changes nothing', async () => {
      const work = controlled();
      const late = async ({ run, clock }, policy) => {
        const caller = new AbortController();
        run(policy, work, { signal: caller.signal });
        caller.abort();
        await clock.advance(0);
        work.attempts.at(-1).resolve('bad');
      };
      expect(await reactions(late, { handleResult: () => true })).toBe('');
    });
  });
});
