// A process whose critical work fails for good. Its first argument says what else it has.
const http = require('node:http');
const { createOrchestrator } = require('holdfast');
const { createLifecycle } = require('holdfast/lifecycle');

const has = process.argv[2];
const pool = has === 'nothing' || has === 'a dead consumer' ? undefined : setInterval(() => {}, 1000);
const lifecycle = createLifecycle({
  orchestrator: createOrchestrator(),
  dependencies: [{ name: 'db', shutdown: () => (clearInterval(pool), console.log('closed db')) }],
});
lifecycle.on('stopped', ({ failed }) => console.log(`failed ${failed.map(({ name }) => name)}`));

if (has.includes('consumer') && has !== 'a consumer') {
  let isWell = true;
  setTimeout(() => (isWell = false), 50);
  lifecycle.register({
    name: 'orders',
    critical: true,
    healthCheckInterval: pool ? 20 : '1h',
    healthCheck: () => isWell || { status: 'unhealthy', final: true },
    stopIntake() {},
  });
} else {
  const handler = () =>
    has === 'a page to send' &&
    new Promise((sent) => setTimeout(sent, 1200)).then(() => console.log('paged'));
  const run = () => Promise.reject(new Error('The broker is away'));
  lifecycle.supervise({ name: 'orders', critical: true, run, recovery: [{ kind: 'notify', handler }] });
}
if (has === 'a server') http.createServer().listen(0, '127.0.0.1');
if (has === 'other work') lifecycle.supervise({ name: 'mail', run: () => new Promise(() => {}) });
if (has === 'a consumer') lifecycle.register({ name: 'mail', stopIntake() {} });
setTimeout(() => console.log(`still ${lifecycle.state}`), 1500).unref();
setTimeout(() => lifecycle.start(), 20);
