import http from 'node:http';
import http2 from 'node:http2';
import { Readable } from 'node:stream';
import { it } from 'node:test';
import { createAdaptorServer } from '@hono/node-server';
import Router from '@koa/router';
import { Hono } from 'hono';
import { HTTPException } from 'hono/http-exception';
import { streamSSE } from 'hono/streaming';
import Koa from 'koa';
import { LARGE, parts, post, RAW, RAW_REQUESTS, THROWN, thrownAt } from './support/features.mjs';
import { koaResilience, protect, protectWebHandler } from './support/holdfast.mjs';
import { assertUnchanged } from './support/wire.mjs';

const noting = (server, note) =>
  server.on('request', (_, response) => response.on('close', () => setImmediate(note, 'closed')));

for (const [name, { createServer }] of Object.entries({ 'node:http': http, 'node:http2': http2 })) {
  it(`${name} is the same`, (test) =>
    assertUnchanged(
      test,
      (note, protection) => {
        const guard = protection
          ? protect(protection.orchestrator, protection.options)
          : (_, __, next) => next();
        const server = createServer((request, response) =>
          guard(request, response, () => RAW[request.url.slice('/raw/'.length)](request, response)),
        );
        return noting(server, note);
      },
      RAW_REQUESTS,
    ));
}

function koa(note, protection) {
  const app = new Koa().on('error', (error) => note('error', THROWN.indexOf(error), error.message));
  app.use(async (context, next) => {
    await next().finally(() => note('returned', context.status));
    if (!context.headerSent) context.set('x-after', 'yes');
  });
  if (protection) app.use(koaResilience(protection.orchestrator, protection.options));
  const router = new Router()
    .all(
      '/raw/:name',
      (context) => (
        (context.respond = false),
        (context.status = 200),
        RAW[context.params.name](context.req, context.res)
      ),
    )
    .get('/thrown/:index', ({ params }) => Promise.reject(THROWN[params.index] ?? new Error('nothing')))
    .get('/json', (context) => void (context.body = { one: 1 }))
    .get('/stream', (context) => void (context.body = Readable.from(parts())))
    .get('/redirect', (context) => context.redirect('/elsewhere'))
    .get('/denied', (context) => context.throw(403, 'no'));
  app.use(router.routes()).use(router.allowedMethods());
  return noting(http.createServer(app.callback()), note);
}

it('Koa is the same', (test) =>
  assertUnchanged(test, koa, [
    ...RAW_REQUESTS,
    ...thrownAt('thrown'),
    ...['/json', '/stream', '/redirect', '/denied', '/missing'],
    ...['HEAD', 'OPTIONS', 'PUT'].map((method) => ['/json', { method }]),
  ]));

function hono(note, protection) {
  const app = new Hono()
    .get('/thrown/:index', ({ req }) => Promise.reject(THROWN[req.param('index')]))
    .get('/json', (context) => context.json({ one: 1, hasSocket: context.env.incoming.socket !== undefined }))
    .get('/large', (context) => context.text(LARGE))
    .get('/redirect', () => Response.redirect('http://127.0.0.1/elsewhere'))
    .get('/denied', () => Promise.reject(new HTTPException(403)))
    .post('/echo', (context) => context.body(context.req.raw.body))
    .get('/events', (context) =>
      streamSSE(context, async (stream) => {
        for await (const data of parts()) await stream.writeSSE({ data });
      }),
    )
    .onError(
      (error, context) => (note('error', error.message), error.getResponse?.() ?? context.text('own', 500)),
    );
  const fetch = protection
    ? protectWebHandler(protection.orchestrator, protection.options, app.fetch)
    : app.fetch;
  return noting(createAdaptorServer({ fetch }), note);
}

it('Hono is the same', (test) =>
  assertUnchanged(test, hono, [
    ...thrownAt('thrown'),
    ...['/json', '/large', '/redirect', '/denied', '/events', '/missing'],
    ['/json', { method: 'HEAD' }],
    ['/echo', post(LARGE, 'text/plain')],
  ]));
