import { backoff, policies } from 'holdfast';
import { resilientFetch } from 'holdfast/http';
import { hang, harness, summaries, track } from '../../support/harness';

const { bulkhead, cache, coalesce, combine, retry, timeout } = policies;

it('pauses each attempt outside its timeout, and no cache hit', async () => {
  const { orchestrator, clock } = harness();
  const replies = [200, 429, 200].map(
    (status) => new Response(null, { status, headers: { 'retry-after': '1' } }),
  );
  const policy = combine(cache('1m'), retry({ backoff: backoff.fixed(0), maxAttempts: 1 }), timeout(10));
  const api = resilientFetch(orchestrator, { policy, pauseOn429: true, fetch: async () => replies.shift() });
  const statusOf = (path) => track(api(`http://a.test/${path}`).then(({ status }) => status));
  await api('http://a.test/kept');
  await api('http://a.test/refused');
  const calls = [statusOf('kept'), statusOf('new')];
  await clock.advance(999);
  expect(summaries(calls)).toEqual([200, 'pending']);
  await clock.advance(1);
  expect(summaries(calls)).toEqual([200, 200]);
});

it('gives each origin its own limits, and all of them one cache and one coalesce', async () => {
  const { orchestrator, clock } = harness();
  const api = resilientFetch(orchestrator, {
    policy: combine(cache('1m'), coalesce(), bulkhead(1)),
    fetch: hang,
  });
  const calls = ['a.test/1', 'b.test/1', 'a.test/2', 'a.test/1'].map((target) =>
    track(api(`http://${target}`)),
  );
  await clock.advance(0);
  expect([summaries(calls), orchestrator.metrics().coalescedCalls]).toEqual([
    ['pending', 'pending', 'bulkhead_full', 'pending'],
    1,
  ]);
});
