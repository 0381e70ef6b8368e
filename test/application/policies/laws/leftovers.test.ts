import fc from 'fast-check';
import { policies } from 'holdfast';
import { fail, harness, ok, summaries } from '../../../support/harness';

const { bulkhead, coalesce, combine, fallback, hedge, rateLimit, retry, timeout } = policies;

it('no timer is left once every call has ended, under any stack', () => {
  const layer = fc.constantFrom(
    timeout('1h'),
    timeout(5),
    hedge('1h'),
    retry({ delay: () => 1 }),
    coalesce(),
    fallback({ value: 'spare' }),
    bulkhead({ maxConcurrent: 1, maxWait: '1h' }),
    rateLimit({ limit: 1, period: '1m', maxWait: '1h' }),
  );
  const call = fc.record({ work: fc.constantFrom(ok, fail), deadline: fc.constantFrom(undefined, 3, '2h') });
  const some = (each) => fc.array(each, { minLength: 1, maxLength: 4 });
  const property = fc.asyncProperty(some(layer), some(call), async (layers, calls) => {
    const { run, clock } = harness();
    const caller = new AbortController();
    const { signal } = caller;
    const runs = calls.map(({ work, deadline }) =>
      run(combine(layers), work, { key: 'a', deadline, signal }),
    );
    await clock.advance(10);
    caller.abort();
    await clock.advance(0);
    expect(summaries(runs)).not.toContain('pending');
    expect(clock.pendingTimers).toBe(0);
  });
  return fc.assert(property, { seed: 1, numRuns: 300 });
});
