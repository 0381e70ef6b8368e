import { PermanentError, policies } from 'holdfast';
import { describePolicy, parsePolicy } from 'holdfast/config';
import { fail, harness, ok, taking } from '../../support/harness';

/** The state after each probe, by its first letter: `s` succeeds, `f` fails, `b` is a business error, `l` is slow, `.` waits. */
async function statesAfter(probeSample, letters) {
  const { clock, run, orchestrator } = harness();
  const policy = policies.circuitBreaker({
    failureThreshold: 1,
    recoveryTimeout: '10s',
    slowCall: { duration: '1s', rate: 1 },
    probeSample,
  });
  const works = { s: ok, f: fail, b: () => Promise.reject(new PermanentError()), l: taking(clock, '1s') };
  let states = '';
  for (const letter of `f.${letters}`) {
    if (letter !== '.') run(policy, works[letter]);
    await clock.advance(letter === '.' ? '10s' : '1s');
    states += orchestrator.circuitBreaker('service').state[0];
  }
  return states.slice(2);
}

describe('a breaker with a probeSample', () => {
  it.each([
    [4, 0.5, 'ff', 'ho'],
    [4, 0.5, 'sss', 'hhc'],
    [4, 0.5, 'sfss', 'hhhc'],
    [4, 0.5, 'sfsf', 'hhho'],
    [4, 0.5, 'fbbbl', 'hhhho'],
    [4, 0.5, 'ssff.sfss', 'hhhohhhhc'],
    [3, 0.5, 'fss', 'hhc'],
    [3, 1, 'ffs', 'hhc'],
    [3, 0.01, 'ssf', 'hho'],
    [100, 0.07, 'fffffff', 'hhhhhho'],
  ])('of %d calls at %d goes with %s through %s', async (calls, failureRate, letters, states) => {
    expect(await statesAfter({ calls, failureRate }, letters)).toBe(states);
  });

  it.each([
    [{ probeSample: { calls: 4, failureRate: 0.5 }, successThreshold: 2 }, 'successThreshold or probeSample'],
    [{ probeSample: { calls: 4 } }, 'probeSample.failureRate is required'],
    [{ probeSample: { calls: 0, failureRate: 0.5 } }, 'probeSample.calls must be a whole number from 1'],
    [{ probeSample: { calls: 4, failureRate: 0 } }, 'probeSample.failureRate must be a fraction above 0'],
  ])('refuses %j', (options, message) => {
    expect(() => policies.circuitBreaker(options)).toThrow(message);
  });

  it('is read from text, and written back', () => {
    const policy = policies.circuitBreaker({ probeSample: { calls: 4, failureRate: 0.5 } });
    expect(parsePolicy('circuitBreaker(probeSample={calls=4, failureRate=50%})')).toEqual(policy);
    expect(parsePolicy(describePolicy(policy))).toEqual(policy);
  });
});
