import { backoff, policies } from 'holdfast';
import { fail, harness, ok } from '../../../support/harness';
import { serve } from '../../../support/loopback';
import { quietOrchestrator } from '../../../support/loopback-calls';
import { eventually } from '../../../support/servers/process';

const { cache, coalesce, combine, fallback, retry, timeout } = policies;
const isBad = ({ status }) => status === 503;

describe('with a real fetch', () => {
  /** A 503 whose body ends only when the test says so. */
  async function unavailable() {
    const open = new Set();
    const { url } = await serve((_, response) => {
      open.add(response.on('close', () => open.delete(response)));
      response.writeHead(503).write('begun, ');
    });
    return {
      open,
      work: ({ signal }) => fetch(url, { signal }),
      finish: () => open.forEach((response) => response.end('ended')),
    };
  }

  it('a retry frees the connections of refused responses, and the last stays readable', async () => {
    const { open, work, finish } = await unavailable();
    const response = await quietOrchestrator().executeWithPolicy(
      retry({ backoff: backoff.fixed(0), handleResult: isBad }),
      work,
    );
    await eventually(() => expect(open.size).toBe(1));
    finish();
    expect(await response.text()).toBe('begun, ended');
  });

  it.each([
    ['itself', (response) => response],
    ['its body', (response) => new Response(response.body)],
    ['its body through a pipe', (response) => new Response(response.body.pipeThrough(new TransformStream()))],
    ['an object that holds it', (response) => ({ held: [response] })],
  ])('a fallback that passes on %s keeps it readable', async (_, handler) => {
    const { work, finish } = await unavailable();
    const answer = await quietOrchestrator().executeWithPolicy(
      fallback({ handler, handleResult: isBad }),
      work,
    );
    finish();
    expect(await (answer.held?.[0] ?? answer).text()).toBe('begun, ended');
  });

  it('a fallback that answers with something else frees the connection, and keeps its own signal', async () => {
    const { open, work } = await unavailable();
    const handler = (_, { signal }) => Object.assign(new Response('spare'), { signal });
    const answer = await quietOrchestrator().executeWithPolicy(
      fallback({ handler, handleResult: isBad }),
      work,
    );
    await eventually(() => expect(open.size).toBe(0));
    expect(answer.signal.aborted).toBe(false);
  });
});

it('a signal that is first read after its attempt was replaced is aborted', async () => {
  const contexts = [];
  await harness().call(retry({ backoff: backoff.fixed(0) }), (context) =>
    contexts.push(context) === 1 ? fail() : 'ok',
  );
  expect(contexts.map(({ signal }) => signal.aborted)).toEqual([true, false]);
});

it('shared work is aborted only when none of its callers wants it', async () => {
  const abortedUnder = async (...wanted) => {
    const { call } = harness();
    let signal;
    const work = (context) => ((signal = context.signal), ok());
    await Promise.all(
      wanted.map((wants) =>
        call(combine(fallback({ value: 0, handleResult: () => !wants }), coalesce()), work, { key: 'a' }),
      ),
    );
    return signal.aborted;
  };
  expect([await abortedUnder(false, true), await abortedUnder(false, false)]).toEqual([false, true]);
});

it.each([
  ['its deadline', cache('1h'), { deadline: 10 }],
  ['a timeout inside the cache', combine(cache('1h'), timeout('1h')), { timeout: 10 }],
])('a cache does not keep what work returns when it sees that %s has passed', async (_, policy, options) => {
  let now = 0;
  const { call } = harness({
    clock: { now: () => now, setTimer: (delayMs) => ({ dueAt: now + delayMs, cancel() {} }) },
  });
  const paging = ({ deadline }) => {
    let pages = 0;
    for (; pages < 5 && !deadline?.expired; now += 5) pages++;
    return pages;
  };
  expect([
    await call(policy, paging, { key: 'a', ...options }),
    await call(policy, paging, { key: 'a' }),
  ]).toEqual([2, 5]);
});

it.each([
  ['a closure', (error) => ({ text: () => error.response.text() })],
  [
    'a getter',
    (error) => ({
      get text() {
        const reading = error.response.text();
        return () => reading;
      },
    }),
  ],
  ['a hidden member', (error) => Object.defineProperty({}, 'text', { value: () => error.response.text() })],
  ['a clone', (error) => error.response.clone()],
])('a fallback that answers with %s of the failure leaves its signal alone', async (_, handler) => {
  let signal;
  const work = (context) => {
    signal = context.signal;
    throw Object.assign(new Error(), { response: new Response('body') });
  };
  const answer = await harness().call(policies.fallback({ handler }), work);
  expect([await answer.text(), signal.aborted]).toEqual(['body', false]);
});
