// A small service for the tests to signal. Its first argument is JSON: { port, plain, stuck, shutdown }.
const http = require('node:http');
const { setTimeout: sleep } = require('node:timers/promises');
const { createOrchestrator } = require('holdfast');
const { probeHandler } = require('holdfast/http');
const { createLifecycle } = require('holdfast/lifecycle');

const { port = 0, plain = false, stuck = false, shutdown } = JSON.parse(process.argv[2]);
const orchestrator = createOrchestrator();
const connections = { db: setInterval(() => {}, 1000), cache: setInterval(() => {}, 1000) };
const closing = (name) => () => {
  console.log(`closing ${name}`);
  if (stuck && name === 'cache') return new Promise(() => {});
  clearInterval(connections[name]);
  return delete connections[name];
};

const lifecycle = createLifecycle({
  orchestrator,
  dependencies: [
    { name: 'db', healthCheck: () => true, critical: true, shutdown: closing('db'), shutdownPriority: 2 },
    { name: 'cache', shutdown: closing('cache'), shutdownPriority: 1 },
  ],
  handleSignals: !plain,
  shutdown,
});
const probes = probeHandler(lifecycle);
let release;
const released = new Promise((resolve) => (release = resolve));

async function handle(request, response) {
  if (request.url === '/never') return console.log('holding');
  if (request.url === '/held') await (console.log('holding'), released);
  else await sleep(1);
  response.end(await orchestrator.call('db', () => (connections.db ? 'answer' : 'closed too early')));
}

const server = http.createServer((request, response) =>
  probes(request, response, () => handle(request, response)),
);
process.on('SIGUSR2', release);
if (plain) process.on('SIGTERM', () => server.close(() => process.exit()));
else lifecycle.manage(server);
lifecycle.on('stateChange', ({ to }) => console.log(to));
lifecycle.on('stopped', (report) => console.log(`report ${JSON.stringify(report)}`));
server.listen(port, '127.0.0.1', () =>
  lifecycle.start().then(() => console.log(`port ${server.address().port}`)),
);
