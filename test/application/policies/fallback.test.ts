import { policies } from 'holdfast';
import { fail, harness, ok } from '../../support/harness';

describe('fallback', () => {
  it.each([['spare'], [undefined], [null], [0], [false]])(
    'answers a failure with the value %p',
    async (value) => {
      const { call, events } = harness();
      const fallbacks = events('fallback');
      expect(await call(policies.fallback({ value }), fail)).toBe(value);
      expect(await call(policies.fallback({ value }), ok)).toBe('ok');
      expect(fallbacks).toEqual([{ type: 'fallback', name: 'service', error: new Error('down') }]);
    },
  );

  it('gives its handler the error and the context, and awaits it', async () => {
    const handler = async (error, { name, signal }) => [error.message, name, signal.aborted];
    expect(await harness().call(policies.fallback({ handler }), fail)).toEqual(['down', 'service', false]);
  });

  it('gives its handler a signal that an inner timeout has not aborted', async () => {
    const { run, clock } = harness();
    const fallback = policies.fallback({ handler: (_, { signal }) => signal.aborted });
    const call = run(policies.combine(fallback, policies.timeout(5)), () => clock.sleep(10));
    await clock.advance(5);
    expect(call.value).toBe(false);
  });

  it('gives its handler the value that handleResult refused', async () => {
    const policy = policies.fallback({ handleResult: (value) => value < 0, handler: (value) => -value });
    expect(await harness().call(policy, () => -7)).toBe(7);
  });

  it(`passes its handler's error to the next fallback, and never to itself`, async () => {
    const broken = jest.fn(() => Promise.reject(new Error('spare is down too')));
    const inner = policies.fallback({ handler: broken, handleResult: () => true });
    const outer = policies.fallback({ handler: (error) => error.message });
    expect(await harness().call(policies.combine(outer, inner), ok)).toBe('spare is down too');
    expect(broken).toHaveBeenCalledTimes(1);
  });

  it(`gives each call its own value when the policy is built anew`, async () => {
    const { call } = harness();
    for (const value of [[], [], Object.freeze([]), Object.freeze([]), 1, 2]) {
      expect(await call(policies.combine(policies.fallback({ value })), fail)).toBe(value);
    }
  });
});
