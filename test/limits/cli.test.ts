import { health } from '../../src/presentation/cli/health';
import { chosenCandidates } from '../../src/presentation/cli/simulation/candidates';
import { Terminal } from '../../src/presentation/cli/terminal';
import { times } from '../support/harness';
import { serve } from '../support/loopback';
import { expectBound } from './refusal';

describe('holdfast health', () => {
  const ask = (url) => health(url, {}, new Terminal({ write() {} }));
  afterEach(() => jest.restoreAllMocks());

  async function reading(length) {
    const report = JSON.stringify({ status: 'healthy', state: 'running', ready: true, dependencies: {} });
    return ask((await serve((_, response) => response.end(report.padStart(length)))).url);
  }

  it('reads a report of 1 MiB, and takes a larger one for none', async () => {
    expect(await reading(2 ** 20)).toBe(true);
    await expect(reading(2 ** 20 + 1)).rejects.toThrow('but not with a health report');
  });

  it('gives a service 5 s to answer', async () => {
    const timer = new AbortController();
    const timeout = jest.spyOn(AbortSignal, 'timeout').mockReturnValue(timer.signal);
    const { url } = await serve(() => timer.abort(new DOMException('Time is up', 'TimeoutError')));
    await expect(ask(url)).rejects.toThrow('did not answer within 5 s');
    expect(timeout.mock.calls).toEqual([[5000]]);
  });
});

it('holdfast simulate compares 12 policies, and no more', () =>
  expectBound(
    12,
    (count) =>
      chosenCandidates(
        times(count, (id) => `retry(${id + 1})`),
        { policies: {} },
      ),
    'At most 12 policies',
  ));
