import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { it } from 'node:test';
import FormData from 'form-data';
import nodeFetch from 'node-fetch';
import load from './holdfast.cjs';

const { createOrchestrator, policies } = load('holdfast');
const { resilientFetch } = load('holdfast/http');

const retry = policies.retry({ delay: () => 1 });

async function serve(test, handler) {
  const server = createServer(handler).listen(0, '127.0.0.1');
  test.after(() => server.close().closeAllConnections());
  await once(server, 'listening');
  return `http://127.0.0.1:${server.address().port}`;
}

for (const policy of [retry, policies.combine(policies.cache('1m'), policies.coalesce(), retry)]) {
  it(
    `over node-fetch, a ${policy.kind} closes the failed response and gives the next`,
    { timeout: 20_000 },
    async (test) => {
      let closed;
      const url = await serve(test, (_, response) => {
        if (closed !== undefined) return response.end('second');
        closed = once(response, 'close');
        response.writeHead(503).write('never ends');
      });
      const response = await resilientFetch(createOrchestrator(), { policy, fetch: nodeFetch })(url);
      assert.equal(await response.text(), 'second');
      await closed;
    },
  );
}

const WRAPPERS = {
  itself: (inner) => inner,
  'and then another': (inner) => ((globalThis.fetch = inner), resilientFetch(createOrchestrator())),
  'under a wrapper': (inner) => async (input, init) => (await null, inner(input, { ...init })),
};

for (const [how, wrap] of Object.entries(WRAPPERS)) {
  it(`installed as the global fetch, ${how}, it runs a request once`, async (test) => {
    let requests = 0;
    const url = await serve(test, (_, response) => response.writeHead(++requests === 1 ? 503 : 200).end());
    const [plain, orchestrator] = [fetch, createOrchestrator()];
    test.after(() => (globalThis.fetch = plain));
    globalThis.fetch = wrap(resilientFetch(orchestrator, { policy: retry }));
    assert.deepEqual(
      [(await fetch(url)).status, requests, orchestrator.metrics().totalOperations],
      [200, 2, 1],
    );
  });
}

it('callers that are coalesced never share a no-store response', async (test) => {
  let requests = 0;
  const url = await serve(test, (_, response) =>
    response.writeHead(200, { 'cache-control': 'No-Store' }).end(`${++requests}`),
  );
  const api = resilientFetch(createOrchestrator(), { policy: policies.coalesce() });
  const bodies = await Promise.all([1, 2, 3].map(async () => (await api(url)).text()));
  assert.deepEqual(bodies.sort(), ['1', '2', '3']);
});

it('a form of the package form-data is a stream, and is sent once', { timeout: 20_000 }, async (test) => {
  const url = await serve(test, (request, response) =>
    request.resume().on('end', () => response.writeHead(503).end()),
  );
  const body = new FormData();
  body.append('a', 'b');
  const api = resilientFetch(createOrchestrator(), { policy: retry, fetch: nodeFetch });
  assert.equal((await api(url, { method: 'PUT', body })).status, 503);
});
