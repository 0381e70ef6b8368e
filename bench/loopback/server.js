// One of the servers that the loopback rows measure. It tells its parent the port, and ends with its parent.
const http = require('node:http');
const { setTimeout: sleep } = require('node:timers/promises');
const Fastify = require('fastify');
const { createOrchestrator, policies } = require('../../dist');
const { fastifyResilience } = require('../../dist/presentation/http');

const WORKERS = 8;
const WORK_MS = 20;

const POLICIES = {
  full: policies.combine(
    policies.rateLimit({ limit: 1e9, partitioned: true }),
    policies.bulkhead(1000),
    policies.timeout('5s'),
  ),
  roomy: policies.adaptiveConcurrency({ minLimit: 200 }),
  adaptive: policies.adaptiveConcurrency(),
  bulkhead: policies.bulkhead({ maxConcurrent: WORKERS, maxQueue: 2 * WORKERS }),
};

/** Stands for a database's pool: first come, first served, whether or not the client still waits. */
function pooledWork() {
  const workers = Array.from({ length: WORKERS }, () => Promise.resolve());
  let turn = 0;
  return () => {
    const index = turn++ % WORKERS;
    return (workers[index] = workers[index].then(() => sleep(WORK_MS, { ok: true })));
  };
}

const RECORDS = Array.from({ length: 100 }, (_, id) => ({
  id,
  name: `Product ${id}`,
  cents: 199 * id,
  inStock: id % 3 > 0,
}));
const ROUTES = { empty: async () => ({ ok: true }), list: async () => RECORDS, pooled: pooledWork() };

async function listen(kind, policy) {
  if (kind === 'plain') {
    const server = http.createServer((_, response) => response.end('{"ok":true}'));
    return new Promise((resolve) => server.listen(0, '127.0.0.1', () => resolve(server)));
  }
  const app = Fastify();
  if (policy) await app.register(fastifyResilience, { orchestrator: createOrchestrator(), policy });
  app.get('/', ROUTES[kind]);
  await app.listen({ port: 0, host: '127.0.0.1', backlog: 4096 });
  return app.server;
}

process.on('disconnect', () => process.exit());
listen(process.argv[2], POLICIES[process.argv[3]]).then((server) => process.send(server.address().port));
