// A service for PM2, or with the argument "cluster" its own primary with two workers, as the docs show.
const cluster = require('node:cluster');
const fs = require('node:fs');
const http = require('node:http');
const { setTimeout: sleep } = require('node:timers/promises');
const load = require('../holdfast.cjs');

const note = (line) => fs.appendFileSync(process.env.NOTES, `${line}\n`);

if (process.argv[2] === 'cluster' && cluster.isPrimary) {
  const workers = [cluster.fork(), cluster.fork()];
  for (const signal of ['SIGTERM', 'SIGINT'])
    process.on(signal, () => workers.forEach((worker) => worker.process.kill('SIGTERM')));
  process.on('SIGUSR2', () => cluster.disconnect());
  cluster.on('exit', (_, code) => note(`exit ${code}`));
} else {
  let pool = setInterval(() => {}, 1000);
  const lifecycle = load('holdfast/lifecycle').createLifecycle({
    orchestrator: load('holdfast').createOrchestrator(),
    shutdown: { delay: 0 },
    dependencies: [{ name: 'db', shutdown: () => void (pool = clearInterval(pool)) }],
  });
  const server = http.createServer(async (_, response) => {
    note('request');
    await sleep(1000);
    response.end(pool ? 'rows' : 'closed too early');
  });
  lifecycle.manage(server);
  lifecycle.on('stopped', ({ clean }) => note(`clean ${clean}`));
  server.listen(Number(process.env.PORT), '127.0.0.1', () => lifecycle.start().then(() => note('ready')));
}
