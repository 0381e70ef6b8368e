import { PermanentError, policies } from 'holdfast';
import { fail, hang, harness, ok, repeat, times } from '../../support/harness';

const policy = policies.adaptiveThrottle();

/** After these outcomes, what does a call get when the dice show `roll`? */
async function after(successes, failures, roll, options = {}) {
  let dice = 1;
  const { outcome } = harness({ random: () => dice });
  await repeat(successes + failures, (index) => outcome(policy, index < successes ? ok : fail));
  dice = roll;
  return outcome(policy, ok, options);
}

describe('adaptiveThrottle', () => {
  it('sheds with probability (requests - ratio × accepts) / (requests + 1)', async () => {
    expect([await after(2, 7, 0.499), await after(2, 7, 0.5)]).toEqual(['overloaded', 'ok']);
    expect(await after(5, 5, 0)).toBe('ok');
  });

  it('sheds low priority first and a critical call last', async () => {
    expect([await after(2, 7, 0.8, { priority: 0 }), await after(2, 7, 0.1, { priority: 255 })]).toEqual([
      'overloaded',
      'ok',
    ]);
  });

  it('takes neither a burst in flight nor business errors for failures', async () => {
    const { run, outcome } = harness({ random: () => 0 });
    times(500, () => run(policy, hang));
    await repeat(5, () => outcome(policy, () => Promise.reject(new PermanentError())));
    expect(await outcome(policy, ok)).toBe('ok');
  });

  it('sends about twice what a struggling dependency accepts, and everything once its window has passed', async () => {
    const { outcome, clock } = harness();
    let [sent, quota] = [0, 0];
    await repeat(100, async () => {
      quota = 3;
      await repeat(30, () => outcome(policy, () => (sent++, quota-- > 0 ? ok() : fail())));
    });
    expect(sent / 300).toBeCloseTo(2, 0);
    await clock.advance('2m');
    expect(new Set(await repeat(20, () => outcome(policy, ok)))).toEqual(new Set(['ok']));
  });
});
