// Each host serves `handle(request, raw)` under a route's options. What that returns is the body, or `{ status }`.
import http from 'node:http';
import http2 from 'node:http2';
import { createAdaptorServer } from '@hono/node-server';
import compression from 'compression';
import express5 from 'express';
import express4 from 'express4';
import Fastify from 'fastify';
import { Hono } from 'hono';
import Koa from 'koa';
import {
  fastifyResilience,
  koaResilience,
  problemHandler,
  protect,
  protectWebHandler,
  quietOrchestrator,
} from './holdfast.mjs';
import { serve } from './wire.mjs';

const partsOf = (value) => [value?.status ?? 200, typeof value === 'string' ? value : ''];

const plain =
  ({ createServer }) =>
  (orchestrator, options, handle) => {
    const guard = protect(orchestrator, options);
    return createServer((request, response) =>
      guard(request, response, async () => {
        const [status, body] = partsOf(await handle(request, response));
        if (!response.headersSent) response.writeHead(status);
        response.end(body);
      }),
    );
  };

const onExpress =
  (express, isOnRoute, ...before) =>
  (orchestrator, options, handle) => {
    const [app, guard] = [express().set('env', 'test'), protect(orchestrator, options)];
    for (const middleware of isOnRoute ? before : [...before, guard]) app.use(middleware);
    app.all('/', ...(isOnRoute ? [guard] : []), async (request, response) => {
      const [status, body] = partsOf(await handle(request, response));
      if (response.headersSent) response.end(body);
      else response.status(status).send(body);
    });
    return http.createServer(app.use(problemHandler()));
  };

const onFastify = (settings) => async (orchestrator, options, handle) => {
  const app = Fastify(settings);
  await app.register(fastifyResilience, { orchestrator, ...options });
  app.all('/', async (request, reply) => {
    const [status, body] = partsOf(await handle(request, reply.raw));
    if (reply.raw.headersSent) return void reply.hijack().raw.end(body);
    reply.code(status);
    return body;
  });
  return (await app.ready()).server;
};

/** Those whose handlers can reach Node's response. */
export const NODE_HOSTS = {
  'node:http': plain(http),
  'node:http2': plain(http2),
  'Express 4': onExpress(express4, true),
  'Express 4, for the whole application': onExpress(express4, false),
  'Express 5': onExpress(express5, true),
  'Express 5, for the whole application': onExpress(express5, false),
  'Express 5 behind compression': onExpress(express5, true, compression({ threshold: 0 })),
  'Express 5, with middleware as the handler'(orchestrator, options, handle) {
    const app = express5().set('env', 'test').use(protect(orchestrator, options));
    const router = express5.Router().use(async (request, response) => {
      const [status, body] = partsOf(await handle(request, response));
      if (!response.destroyed) response.status(status).end(body);
    });
    return http.createServer(app.use(router, problemHandler()));
  },
  Fastify: onFastify(),
  'Fastify on HTTP/2': onFastify({ http2: true }),
  Koa(orchestrator, options, handle) {
    const app = Object.assign(new Koa(), { silent: true }).use(koaResilience(orchestrator, options));
    app.use(
      async (context) => void ([context.status, context.body] = partsOf(await handle(context, context.res))),
    );
    return http.createServer(app.callback());
  },
};

export const HOSTS = {
  ...NODE_HOSTS,
  Hono(orchestrator, options, handle) {
    const client = (_, { incoming }) => incoming.socket.remoteAddress;
    const guard = protectWebHandler(orchestrator, { client, ...options }, async (request) => {
      const [status, body] = partsOf(await handle(request));
      return new Response(body, { status });
    });
    return createAdaptorServer({ fetch: new Hono().all('/', ({ req, env }) => guard(req.raw, env)).fetch });
  },
};

export const headerOf = ({ headers }, name) => headers.get?.(name) ?? headers[name];

export async function route(test, host, options, handle = () => 'ok') {
  const orchestrator = quietOrchestrator();
  const server = await HOSTS[host](orchestrator, { name: 'route', ...options }, (request, raw) =>
    handle(request, raw, orchestrator),
  );
  const send = await serve(test, server);
  return {
    orchestrator,
    send: (options) => send('/', options),
    status: async (headers) => (await send('/', { headers })).status,
    slots: () => orchestrator.bulkhead('route').stats,
  };
}
