import Fastify from 'fastify';
import { policies } from 'holdfast';
import { fastifyResilience } from 'holdfast/http';
import { quietOrchestrator } from '../../support/loopback-calls';

const THROWN = [
  new RangeError('wrong'),
  { statusCode: 401, headers: { 'x-why': 'log in' } },
  { status: 404 },
  { code: '23505' },
  'text',
  7,
];
const STAGES = ['onRequest', 'preParsing', 'preValidation', 'preHandler', 'handler'];

const ERROR_HANDLERS = {
  'no error handler': undefined,
  'an error handler that sends': (error, _, reply) =>
    void reply.code(error.statusCode ?? 500).send({ failed: true }),
  'an async error handler': async (error, _, reply) => (reply.code(502), { got: typeof error }),
};

/** What a client and the hooks see of each thrown value at each stage. */
async function observed(plugin, errorHandler) {
  const [app, seen] = [Fastify(), []];
  if (plugin !== undefined) await app.register(fastifyResilience, plugin);
  if (errorHandler !== undefined) app.setErrorHandler(errorHandler);
  for (const hook of ['onError', 'onSend']) app.addHook(hook, async () => void seen.push(hook));
  const throwing = async ({ params }) => {
    throw THROWN[params.index];
  };
  for (const stage of STAGES) app.get(`/${stage}/:index`, { handler: () => 'private', [stage]: throwing });
  for (const stage of STAGES) {
    for (const index of THROWN.keys()) {
      const { statusCode, headers, body } = await app.inject(`/${stage}/${index}`);
      seen.push({ stage, index, statusCode, body, headers: { ...headers, date: undefined } });
    }
  }
  return seen;
}

it.each(Object.entries(ERROR_HANDLERS))(
  'with %s, the plugin changes nothing of what a route throws',
  async (_, errorHandler) => {
    const plain = await observed(undefined, errorHandler);
    const orchestrator = quietOrchestrator();
    expect(await observed({ orchestrator }, errorHandler)).toEqual(plain);
    expect(await observed({ orchestrator, policy: policies.bulkhead(100) }, errorHandler)).toEqual(plain);
  },
);

it(`a route's own policy runs once, under the innermost registration`, async () => {
  const [app, orchestrator, clients] = [Fastify(), quietOrchestrator(), []];
  const config = { resilience: { policy: policies.bulkhead({ maxConcurrent: 1, partitioned: true }) } };
  const options = (scope) => ({ orchestrator, client: () => (clients.push(scope), 'one') });
  await app.register(fastifyResilience, options('root'));
  await app.register(async (scope) => {
    await scope.register(fastifyResilience, { ...options('inner'), hook: 'preHandler' });
    scope.register(async (deeper) => deeper.get('/inner', { config }, () => 'ok'));
  });
  app.register(async (scope) => scope.get('/beside', { config }, () => 'ok'));
  for (const url of ['/inner', '/beside']) expect((await app.inject(url)).statusCode).toBe(200);
  expect(clients).toEqual(['inner', 'root']);
});
