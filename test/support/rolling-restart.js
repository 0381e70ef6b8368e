// Two instances behind haproxy, with its retries off, are restarted in turn under keep-alive load.
const fs = require('node:fs');
const http = require('node:http');
const os = require('node:os');
const path = require('node:path');
const { eventually, freePort, launch } = require('./servers/process');
const { find } = require('./servers/programs');

const CLIENTS = 16;
const AT_LEAST = 20_000;
const AT_MOST = { requests: 500_000, milliseconds: 60_000 };

const proxyConfig = (port, ports) => `
global
  nbthread 1
defaults
  mode http
  retries 0
  timeout connect 5s
  timeout client 20s
  timeout server 20s
listen service
  bind 127.0.0.1:${port}
  balance roundrobin
  option httpchk GET /ready
  timeout check 5s
${ports.map((each, index) => `  server s${index} 127.0.0.1:${each} check inter 100ms fall 2 rise 1`).join('\n')}
`;

function post(port, agent) {
  return new Promise((resolve) => {
    const request = http.request({ host: '127.0.0.1', port, method: 'POST', agent }, (response) => {
      let body = '';
      response
        .on('data', (chunk) => (body += chunk))
        .on('close', () => resolve(response.complete && body === 'answer'));
    });
    request.on('error', () => resolve(false)).end('order');
  });
}

/** With `plain`, the instances only call `server.close()`. Gives how many requests were sent, and how many failed. */
async function rollingRestart(plain) {
  const [port, ...ports] = [await freePort(), await freePort(), await freePort()];
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'holdfast-'));
  const agent = new http.Agent({ keepAlive: true });
  const started = [];
  const startInstance = async (index) => {
    const options = JSON.stringify({ port: ports[index], plain, shutdown: { delay: '1s' } });
    const instance = launch(process.execPath, [path.join(__dirname, 'service.js'), options]);
    started.push(instance);
    await instance.prints(/^port/m);
    return instance;
  };

  const counts = { sent: 0, failed: 0 };
  const endsAt = performance.now() + AT_MOST.milliseconds;
  let isRolling = true;
  try {
    const instances = await Promise.all([0, 1].map(startInstance));
    const { file, env } = find('haproxy');
    fs.writeFileSync(path.join(folder, 'haproxy.cfg'), proxyConfig(port, ports));
    const proxy = launch(file, ['-db', '-f', path.join(folder, 'haproxy.cfg')], { env });
    started.push(proxy);
    await eventually(async () => (await post(port, agent)) || Promise.reject(new Error(proxy.output)));

    const client = async () => {
      while (
        (isRolling || counts.sent < AT_LEAST) &&
        counts.sent < AT_MOST.requests &&
        performance.now() < endsAt
      ) {
        counts.sent++;
        if (!(await post(port, agent))) counts.failed++;
      }
    };
    const load = Promise.all(Array.from({ length: CLIENTS }, client));
    for (const [index, instance] of instances.entries()) {
      const mark = counts.sent + 2000;
      await eventually(() => counts.sent > mark || Promise.reject(new Error('The load has stalled')));
      instance.signal('SIGTERM');
      await instance.exited;
      await proxy.prints(new RegExp(`s${index} is DOWN`));
      await startInstance(index);
      await proxy.prints(new RegExp(`s${index} is UP`));
    }
    isRolling = false;
    await load;
    return counts;
  } finally {
    agent.destroy();
    await Promise.all(started.map((each) => each.kill()));
    fs.rmSync(folder, { recursive: true });
  }
}

module.exports = { rollingRestart };
