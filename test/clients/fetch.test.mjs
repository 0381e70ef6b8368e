import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { http, HttpResponse } from 'msw';
import { setupServer } from 'msw/node';
import { ProxyAgent } from 'undici';
import load from './holdfast.cjs';
import { startWeb } from './support/web.mjs';

const { createOrchestrator, policies } = load('holdfast');
const { resilientFetch } = load('holdfast/http');

for (const classify of [false, true]) {
  describe(`resilientFetch, with classify: ${classify}`, () => {
    const policy = policies.combine(
      policies.fallback({ handler: () => new Response('spare') }),
      policies.retry(3),
    );
    const textFrom = async (...request) =>
      (await resilientFetch(createOrchestrator({ classify }), { policy })(...request)).text();

    async function started(test) {
      const web = await startWeb();
      test.after(web.stop);
      return web;
    }

    it(`repeats msw's network error, and then falls back`, async (test) => {
      const web = await started(test);
      let requests = 0;
      const msw = setupServer(http.get(web.refused, () => (requests++, HttpResponse.error())));
      msw.listen({ onUnhandledRequest: 'error' });
      test.after(() => msw.close());
      assert.deepEqual([await textFrom(web.refused), requests], ['spare', 3]);
    });

    it(`repeats a proxy's 503 to CONNECT, and then falls back`, async (test) => {
      const web = await started(test);
      const dispatcher = new ProxyAgent(await web.proxy(503));
      assert.deepEqual([await textFrom(web.refused, { dispatcher }), web.requests.length], ['spare', 3]);
    });

    it('repeats a POST that a proxy would not carry', async (test) => {
      const web = await started(test);
      const init = { method: 'POST', body: 'order', dispatcher: new ProxyAgent(await web.proxy(503)) };
      assert.deepEqual([await textFrom(web.refused, init), web.requests.length], ['spare', 3]);
    });

    it(`gives up at a proxy's 407`, async (test) => {
      const web = await started(test);
      const dispatcher = new ProxyAgent(await web.proxy(407));
      await assert.rejects(textFrom(web.refused, { dispatcher }), TypeError);
      assert.equal(web.requests.length, 1);
    });
  });
}
