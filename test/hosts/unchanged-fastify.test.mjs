import { Readable } from 'node:stream';
import { it } from 'node:test';
import compress from '@fastify/compress';
import Fastify from 'fastify';
import { GZIP, LARGE, parts, post, RAW, RAW_REQUESTS, THROWN, thrownAt } from './support/features.mjs';
import { fastifyResilience } from './support/holdfast.mjs';
import { assertUnchanged } from './support/wire.mjs';

const BEFORE = ['onRequest', 'preParsing', 'preValidation', 'preHandler'];
const STAGES = [...BEFORE, 'handler', 'preSerialization', 'onSend'];
const ERROR_HANDLERS = {
  none: undefined,
  sending: (error, _, reply) => void reply.code(error?.statusCode ?? 500).send({ failed: true }),
  returning: async (error, _, reply) => (reply.code(502), { got: typeof error }),
  forwarding: (error, _, reply) => void reply.send(error),
};

async function application({ hook, errors, http2 }, note, protection) {
  const app = Fastify({ http2, bodyLimit: 1000 });
  app.server.on('request', (_, response) => response.on('close', () => setImmediate(note, 'closed')));
  await app.register(compress);
  if (protection)
    await app.register(fastifyResilience, {
      orchestrator: protection.orchestrator,
      ...protection.options,
      hook,
    });
  if (ERROR_HANDLERS[errors]) app.setErrorHandler(ERROR_HANDLERS[errors]);
  for (const name of [...BEFORE, 'preSerialization', 'onSend', 'onResponse'])
    app.addHook(name, async () => note(name));
  app.addHook('onError', async (_, __, error) => note('onError', THROWN.indexOf(error)));
  app.addHook(
    'onRoute',
    ({ url, handler }) => url === '/named' && app.decorate(`seen${Object.keys(app).length}`, handler.name),
  );
  app.addContentTypeParser('application/x-own', (_, __, done) => done());

  const throwing = async (request, reply) => {
    if (request.hasThrown) return;
    request.hasThrown = true;
    reply.header('x-before', 'yes');
    throw THROWN[request.params.index];
  };
  for (const stage of STAGES)
    app.get(`/${stage}/:index`, { handler: () => ({ secret: 1 }), [stage]: throwing });
  app.get('/sync/:index', ({ params }) => {
    throw THROWN[params.index];
  });
  app.all('/raw/:name', (request, reply) => void RAW[request.params.name](request.raw, reply.hijack().raw));
  app.get('/named', function named(request) {
    return { isInstance: this === request.server, name: request.routeOptions.handler.name };
  });
  app.get('/later', (_, reply) => void setTimeout(() => reply.send('later'), 5));
  app.get('/reply', async (_, reply) => (setTimeout(() => reply.send('later'), 5), reply));
  app.get('/builder', () => ({ then: (resolve) => (note('query'), resolve('rows')) }));
  app.get('/nothing', async () => {});
  app.get('/error', async () => new Error('returned'));
  app.get('/large', (_, reply) => reply.type('text/plain').send(LARGE));
  app.get('/stream', () => Readable.from(parts()));
  app.get('/broken', () => Readable.from(parts(new Error('midway'))));
  app.get('/web', () => new Response('web', { status: 201 }));
  app.get('/trailer', (_, reply) => reply.trailer('server-timing', async () => 'db;dur=1').send('body'));
  app.get('/redirect', (_, reply) => reply.redirect('/elsewhere'));
  app.get('/not-found', (_, reply) => reply.callNotFound());
  app.get('/early', { onRequest: async (_, reply) => reply.code(403).send('no') }, () => 'secret');
  app.get('/own', { errorHandler: (_, __, reply) => reply.code(418).send() }, () =>
    Promise.reject(THROWN[0]),
  );
  const body = { type: 'object', required: ['one'] };
  const response = { '4xx': { type: 'object', properties: { message: { type: 'string' } } } };
  app.post('/json', { schema: { body, response } }, (request) => request.body);
  app.register(
    async (scope) => {
      scope.get('/', () => Promise.reject(THROWN[0]));
      scope.setErrorHandler((error) => Promise.reject(new Error(`wrapped: ${error.message}`)));
      scope.setNotFoundHandler((_, reply) => reply.code(404).send('not in this scope'));
    },
    { prefix: '/scope' },
  );
  await app.ready();
  return app.server;
}

const REQUESTS = [
  ...RAW_REQUESTS,
  ...['/named', '/later', '/reply', '/builder', '/nothing', '/error', '/large', '/stream', '/broken', '/web'],
  ...[
    '/trailer',
    '/redirect',
    '/not-found',
    '/early',
    '/own',
    '/scope',
    '/scope/',
    '/scope/missing',
    '/missing',
  ],
  ['/large', GZIP],
  ['/large', { method: 'HEAD' }],
  ['/stream', { method: 'HEAD' }],
  ['/json', post('<one/>', 'text/xml')],
  ...['{"one":1}', '{}', '{', JSON.stringify(LARGE.slice(0, 2000))].map((body) => ['/json', post(body)]),
];

for (const setup of [{ hook: 'onRequest' }, { hook: 'preHandler' }, { hook: 'onRequest', http2: true }]) {
  it(`Fastify is the same with ${JSON.stringify(setup)}`, (test) =>
    assertUnchanged(test, (...given) => application(setup, ...given), REQUESTS));
}

for (const errors of Object.keys(ERROR_HANDLERS)) {
  it(`Fastify answers each thrown value the same, with the error handler "${errors}"`, (test) =>
    assertUnchanged(test, (...given) => application({ errors }, ...given), thrownAt(...STAGES, 'sync')));
}
