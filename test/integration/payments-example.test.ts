import { run } from '../support/child-process';

describe('the payments example', () => {
  let output, withoutRetries;
  /** The numbers on the line that starts with a label. */
  const figures = (label, text = output) =>
    text
      .match(new RegExp(`^  ${label} +(.*)`, 'm'))[1]
      .match(/\d+/g)
      .map(Number);

  async function play(variables) {
    const env = { PATH: process.env.PATH, ...variables };
    const { status, stdout, stderr } = await run(process.execPath, ['build/examples/payments/main.js'], {
      env,
    });
    expect({ status, stderr }).toEqual({ status: 0, stderr: '' });
    return stdout;
  }

  beforeAll(async () => {
    [output, withoutRetries] = await Promise.all(
      [{}, { RESILIENCE_POLICY_PAYMENTS__RETRY__MAX_ATTEMPTS: '1' }].map(play),
    );
  });

  it('takes its policy from a file, and one variable takes its retries away', () => {
    expect(output).toContain('retry(3, backoff=exponential(initialDelay=20ms)), circuitBreaker(8, 500ms)');
    expect(figures('flaky', withoutRetries)[0]).toBeLessThanOrEqual(35);
    expect(withoutRetries).not.toContain('retryAttempts');
  });

  it('opens the circuit only once the gateway hangs, and closes it again', () => {
    expect(output).toMatch(/declined\n.*flaky.*\n.*hangs\n.*circuit open[^]*comes back[^]*circuit closed/);
  });

  it('gets orders through a flaky gateway that fail unprotected', () => {
    const [paid, , , , paidUnprotected] = figures('flaky');
    expect(paid).toBeGreaterThanOrEqual(55);
    expect(paidUnprotected).toBeLessThanOrEqual(35);
  });

  it('never retries a declined card, and charges no card twice', () => {
    expect(figures('declines').slice(0, 3)).toEqual([0, 20, 0]);
    expect(figures('declined cards tried again')).toEqual([0, 0]);
    expect(figures('repeats caught by their key')[0]).toBeGreaterThan(10);
    expect(figures('cards charged twice')).toEqual([0, 0]);
  });
});
