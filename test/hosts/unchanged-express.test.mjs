import http from 'node:http';
import { it } from 'node:test';
import { fileURLToPath } from 'node:url';
import compression from 'compression';
import express5 from 'express';
import express4 from 'express4';
import { GZIP, LARGE, post, RAW, RAW_REQUESTS, THROWN, thrownAt } from './support/features.mjs';
import { problemHandler, protect } from './support/holdfast.mjs';
import { assertUnchanged } from './support/wire.mjs';

const FILE = fileURLToPath(import.meta.url);

function application(express, place, note, protection) {
  const guard = protection && protect(protection.orchestrator, protection.options);
  const at = (here) => (guard && place === here ? [guard] : []);
  const app = express().set('env', 'production');
  const get = (path, ...handlers) => app.get(path, ...at('route'), ...handlers);
  app.use((request, response, next) => {
    response
      .set('x-before', 'yes')
      .on('close', () => note('closed', response.statusCode, request.route?.path));
    next();
  });
  app.use(compression(), ...at('application'), express.json({ limit: '1kb' }));
  app.param('id', (request, _, next, id) => (note('param', id), next()));

  app.all('/raw/:name', ...at('route'), (request, response) => RAW[request.params.name](request, response));
  get('/thrown/:index', ({ params }, response) => {
    response.cookie('set', 'before');
    if (THROWN[params.index]) throw THROWN[params.index];
    response.end();
  });
  get('/passed/:index', ({ params }, _, next) => next(THROWN[params.index]));
  get('/rejected/:index', async ({ params }) => Promise.reject(THROWN[params.index]));
  get(
    '/users/:id',
    async (request, _, next) => next(request.params.id === '0' ? 'route' : undefined),
    (_, response) => response.json({ first: true }),
  );
  get('/users/:id', (request, response) =>
    response.send(request.route.stack.at(-1).handle.length.toString()),
  );
  get(
    '/caught',
    (_, __, next) => next(new Error('own')),
    async (error, _, response, next) => (error.message === 'own' ? response.status(422).end() : next(error)),
  );
  get('/large', async (_, response) => response.type('text').send(LARGE));
  get('/redirect', (_, response) => response.redirect('/elsewhere'));
  get('/file', (_, response) => response.download(FILE, 'tests.mjs', { dotfiles: 'allow' }));
  get('/format', (_, response) => response.format({ json: () => response.jsonp({ one: 1 }) }));
  get('/half', (_, response, next) => response.write('half', () => setTimeout(next, 20, new Error('late'))));
  app.post('/json', ...at('route'), async (request, response) => response.json(request.body));
  const router = express.Router({ mergeParams: true });
  router.get('/in', ...at('route'), async (request, response) =>
    response.json([request.baseUrl, request.params]),
  );
  router.get('/out', ...at('route'), (_, __, next) => next('router'));
  app.use('/nested/:owner', router);
  app.use(
    '/mounted',
    express().get('/', ...at('route'), async (request, response) => response.send(request.app.mountpath)),
  );

  if (protection) app.use(problemHandler());
  app.use((error, _, response, next) => {
    note('error', THROWN.indexOf(error), error.message);
    if (response.headersSent) response.destroy();
    else if (error.statusCode === undefined && error.status === undefined)
      response.status(500).json({ own: true });
    else next(error);
  });
  return http.createServer(app);
}

const REQUESTS = [
  ...RAW_REQUESTS,
  ...thrownAt('thrown', 'passed'),
  ...['/users/0', '/users/1', '/caught', '/large', '/redirect', '/file', '/format?callback=f', '/half'],
  ...['/nested/me/in', '/nested/me/out', '/mounted', '/missing', '/users/%zz'],
  ['/large', GZIP],
  ['/raw/stream', GZIP],
  ['/large', { method: 'HEAD' }],
  ['/json', { method: 'OPTIONS' }],
  ['/file', { headers: { range: 'bytes=0-9' } }],
  ['/users/1', { headers: { 'if-none-match': '*' } }],
  ['/format', { headers: { accept: 'image/png' } }],
  ...['{"one":1}', '{', JSON.stringify(LARGE.slice(0, 2000))].map((body) => ['/json', post(body)]),
];

for (const [version, express] of Object.entries({ 4: express4, 5: express5 })) {
  for (const place of ['application', 'route']) {
    it(`Express ${version} is the same with a policy on the ${place}`, (test) => {
      test.mock.method(console, 'error', () => {});
      // Express 4 leaves a rejection to the process.
      const requests = version === '4' ? REQUESTS : [...REQUESTS, ...thrownAt('rejected')];
      return assertUnchanged(test, (...given) => application(express, place, ...given), requests);
    });
  }
}
