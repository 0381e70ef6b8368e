// Each request goes through a plain fetch and through resilientFetch, and both ends must see the same.
import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { createServer } from 'node:http';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { describe, it } from 'node:test';
import { gzipSync } from 'node:zlib';
import crossFetch from 'cross-fetch';
import ky from 'ky';
import { http, passthrough } from 'msw';
import { setupServer } from 'msw/node';
import nodeFetch from 'node-fetch';
import OpenAI, { toFile } from 'openai';
import * as undici from 'undici';
import load from './holdfast.cjs';
import { listen } from './support/web.mjs';

const { createOrchestrator, policies } = load('holdfast');
const { resilientFetch } = load('holdfast/http');

const retry = policies.combine(policies.retry({ delay: () => 1 }), policies.timeout('20s'));
const POLICIES = { retry, sharing: policies.combine(policies.cache('1m'), policies.coalesce(), retry) };
const BYTES = Uint8Array.from({ length: 70_000 }, (_, index) => index % 251);

async function start(test) {
  const got = [];
  const web = { got, failures: 0 };
  const server = createServer(async (request, response) => {
    const { method, url, headers } = request;
    // A form has a new boundary each time.
    const [, boundary = '--none--'] = /boundary=(.*)/.exec(headers['content-type']) ?? [];
    const body = (await buffer(request))
      .toString('latin1')
      .replaceAll(boundary, '')
      .replace(/-+formdata-undici-\d+/g, '--');
    const named = JSON.stringify(Object.entries(headers).sort()).replace(boundary, '');
    if (web.failures > 0 && url === '/200') return (web.failures--, response.writeHead(503).end('busy'));
    got.push({ method, url, named, body: createHash('sha1').update(body).digest('hex') });
    const status = Number(url.slice(1, 4)) || 200;
    const own = { location: '/200', 'content-type': 'application/json', 'content-encoding': 'gzip' };
    response.sendDate = false;
    response.writeHead(status, 'As Asked', { ...own, 'x-twice': ['a', 'b'] }).end(gzipSync('{"é":1}'));
  });
  Object.assign(web, await listen(server));
  test.after(web.stop);
  return web;
}

async function outcomeOf(web, send) {
  const seen = await send().then(
    async (response) => {
      const { status, statusText, ok, url, redirected, type, headers } = response;
      const copy = response.clone();
      const [text] = await Promise.all([response.text(), copy.text()]);
      return { status, statusText, ok, url, redirected, type, headers: [...headers], text };
    },
    ({ name }) => ({ name }),
  );
  return { seen, got: web.got.splice(0) };
}

function form(Form) {
  const data = new Form();
  data.append('note', 'line\né');
  data.append('file', new Blob([BYTES], { type: 'image/png' }), 'a "b".png');
  return data;
}

const COMMON = {
  none: () => undefined,
  text: () => 'é',
  empty: () => '',
  buffer: () => Buffer.from(BYTES),
  view: () => new DataView(BYTES.slice().buffer, 3, 9),
  arrayBuffer: () => BYTES.slice().buffer,
  parameters: () => new URLSearchParams({ a: 'é &' }),
  blob: () => new Blob([BYTES], { type: 'image/png' }),
  nodeStream: () => Readable.from([Buffer.from(BYTES)]),
};
const bodiesOf = (Form) => ({
  ...COMMON,
  form: () => form(Form),
  webStream: () => new Blob([BYTES]).stream(),
  generator: async function* () {
    yield BYTES;
  },
});
const ONCE = new Set(['nodeStream', 'webStream', 'generator']);

const FETCHES = {
  global: { bodies: bodiesOf(FormData), Request },
  undici: { own: undici.fetch, bodies: bodiesOf(undici.FormData), Request: undici.Request },
  'node-fetch': { own: nodeFetch, bodies: COMMON, Request: nodeFetch.Request },
  'cross-fetch': { own: crossFetch, bodies: COMMON, Request: crossFetch.Request },
  msw: { bodies: bodiesOf(FormData) },
};

for (const [name, { own, bodies, Request: OwnRequest }] of Object.entries(FETCHES)) {
  describe(`resilientFetch over ${name}`, { timeout: 120_000 }, () => {
    async function prepared(test, policy) {
      const web = await start(test);
      if (name === 'msw') {
        const msw = setupServer(http.all(`${web.url}/*`, passthrough));
        msw.listen({ onUnhandledRequest: 'error' });
        test.after(() => msw.close());
      }
      const plain = own ?? fetch;
      const guarded = (...given) => resilientFetch(createOrchestrator(), { policy, fetch: own })(...given);
      return { web, plain, guarded };
    }

    const ways = { options: (url, init) => [url, init] };
    if (OwnRequest) ways['a Request'] = (url, init) => [new OwnRequest(url, init)];

    for (const [way, argumentsOf] of Object.entries(ways)) {
      for (const [kind, make] of Object.entries(bodies)) {
        it(`sends the body "${kind}" in ${way} alike, through redirects and a retry`, async (test) => {
          const { web, plain, guarded } = await prepared(test, retry);
          const send = (fetcher, status) =>
            outcomeOf(web, async () =>
              fetcher(
                ...argumentsOf(`${web.url}/${status}`, { method: 'PUT', body: make(), duplex: 'half' }),
              ),
            );
          for (const status of [200, 301, 303, 307, 308]) {
            const expected = await send(plain, status);
            // Node's own fetch cannot send bytes again after a redirect, which is no fault to copy.
            if (expected.seen.name !== undefined && !ONCE.has(kind)) continue;
            assert.deepEqual(await send(guarded, status), expected, `after a ${status}`);
          }
          const expected = await send(plain, 200);
          web.failures = 1;
          const repeated = await send(guarded, 200);
          if (ONCE.has(kind)) assert.deepEqual([repeated.seen.status, repeated.got], [503, []]);
          else assert.deepEqual(repeated, expected);
        });
      }

      for (const [label, policy] of Object.entries(POLICIES)) {
        it(`gives the same responses to ${way} under ${label}`, async (test) => {
          const { web, plain, guarded } = await prepared(test, policy);
          for (const [path, init] of [
            ...['200', '204', '304', '302', '404', '200#part'].map((each) => [each]),
            ['200', { method: 'HEAD' }],
            ['200', { method: 'delete' }],
            ['302', { redirect: 'manual' }],
            ['302', { redirect: 'error' }],
            [
              '200',
              {
                headers: [
                  ['x-twice', 'a'],
                  ['X-Twice', 'b'],
                ],
              },
            ],
            ['200', { headers: { 'x-wrong': 'two\nlines' } }],
            ['200', { body: 'on a GET' }],
            ['200', { signal: AbortSignal.abort() }],
          ]) {
            const send = (fetcher) =>
              outcomeOf(web, async () => fetcher(...argumentsOf(`${web.url}/${path}`, init)));
            assert.deepEqual(await send(guarded), await send(plain), `${path} ${JSON.stringify(init)}`);
          }
        });
      }
    }
  });
}

it(`as an SDK's fetch, it carries the same JSON and the same upload through a retry`, async (test) => {
  const web = await start(test);
  const seen = [];
  for (const own of [fetch, resilientFetch(createOrchestrator(), { policy: retry, idempotent: true })]) {
    const client = new OpenAI({ apiKey: 'fake', baseURL: web.url, maxRetries: 0, fetch: own });
    const failOnce = () => (web.failures = own === fetch ? 0 : 1);
    const answers = [
      await (failOnce(), client.post('/200', { body: { one: 'é' } })),
      await client.files.create({ file: await toFile(BYTES, 'a.bin'), purpose: 'batch' }),
      await (failOnce(), ky.post(`${web.url}/200`, { body: form(FormData), retry: 0, fetch: own }).json()),
    ];
    seen.push({ answers, got: web.got.splice(0) });
  }
  assert.deepEqual(seen[1], seen[0]);
});
