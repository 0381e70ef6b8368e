import { once } from 'node:events';
import http from 'node:http';
import net from 'node:net';
import path from 'node:path';
import { ROOT, runScript } from '../support/child-process';
import { eventually, launch } from '../support/servers/process';

const started = [];
afterEach(() => Promise.all(started.splice(0).map((each) => each.kill())));

async function service(options) {
  const running = launch(process.execPath, [
    path.join(ROOT, 'test/support/service.js'),
    JSON.stringify(options),
  ]);
  started.push(running);
  const port = Number((await running.prints(/^port (\d+)/m))[1]);
  const get = (route, agent = false) =>
    new Promise((resolve) => {
      const request = http.get({ host: '127.0.0.1', port, path: route, agent }, async (response) => {
        const body = Buffer.concat(await response.toArray()).toString();
        resolve({
          status: response.statusCode,
          connection: response.headers.connection,
          body,
          reused: request.reusedSocket,
        });
      });
      request.on('error', ({ code }) => resolve({ error: code }));
    });
  const report = async () => JSON.parse((await running.prints(/^report (.*)\n/m))[1]);
  const notListening = () =>
    eventually(async () => expect(await get('/live')).toEqual({ error: 'ECONNREFUSED' }));
  return Object.assign(running, { port, get, report, notListening });
}

const keepAlive = () => new http.Agent({ keepAlive: true });

describe('SIGTERM', () => {
  it('fails readiness at once, while liveness stays up and requests are served through the delay', async () => {
    const { get, signal, prints } = await service({ shutdown: { delay: '1m' } });
    const agent = keepAlive();
    expect(await get('/ready', agent)).toMatchObject({ status: 200, connection: 'keep-alive' });
    signal('SIGTERM');
    await prints(/^draining/m);
    expect(await get('/', agent)).toEqual({ status: 200, body: 'answer', connection: 'close', reused: true });
    expect([await get('/ready'), await get('/live'), await get('/')].map(({ status }) => status)).toEqual([
      503, 200, 200,
    ]);
  });

  it('serves a request that comes down an idle connection after the listener has closed', async () => {
    const { get, signal, notListening, exited } = await service({ shutdown: { delay: 0, idleGrace: '10s' } });
    const agent = keepAlive();
    await get('/', agent);
    signal('SIGTERM');
    await notListening();
    expect(await get('/', agent)).toEqual({ status: 200, body: 'answer', connection: 'close', reused: true });
    expect(await exited).toBe(0);
  });

  it('closes idle connections after their grace, without waiting for the drain timeout', async () => {
    const { get, port, signal, report, exited } = await service({
      shutdown: { delay: 0, idleGrace: 50, drainTimeout: '1h' },
    });
    await once(
      net.connect(port, '127.0.0.1').on('error', () => {}),
      'connect',
    );
    await get('/', keepAlive());
    signal('SIGTERM');
    expect([await report(), await exited]).toMatchObject([{ clean: true, closed: ['cache', 'db'] }, 0]);
  });

  it('cuts a request that never ends at the deadline, and says so in its exit status', async () => {
    const { get, signal, prints, report, exited } = await service({
      shutdown: { delay: 0, drainTimeout: 200 },
    });
    const stuck = get('/never');
    await prints(/holding/);
    signal('SIGTERM');
    expect([await stuck, await report(), await exited]).toMatchObject([
      { error: 'ECONNRESET' },
      { clean: false, connectionsCut: 1, closed: ['cache', 'db'] },
      1,
    ]);
  });

  it('and SIGINT together run each hook once, after a request in flight has called its dependency', async () => {
    const running = await service({ shutdown: { delay: 0 } });
    const held = running.get('/held', keepAlive());
    await running.prints(/holding/);
    running.signal('SIGTERM');
    await running.notListening();
    for (const signal of ['SIGINT', 'SIGTERM', 'SIGUSR2']) running.signal(signal);
    expect([await held, await running.exited]).toMatchObject([{ body: 'answer', connection: 'close' }, 0]);
    expect(running.output.match(/^(closing \w+|draining|shuttingDown|stopped)/gm)).toEqual([
      'draining',
      'shuttingDown',
      'closing cache',
      'closing db',
      'stopped',
    ]);
  });

  it('ends the process although a hook hangs and holds it open', async () => {
    const { signal, report, exited } = await service({
      stuck: true,
      shutdown: { delay: 0, drainTimeout: 100 },
    });
    signal('SIGTERM');
    expect([await report(), await exited]).toMatchObject([{ timedOut: ['cache'], closed: ['db'] }, 1]);
  });
});

describe('a lifecycle', () => {
  it('does not keep a process alive with its checks, and leaves the signals alone when told to', async () => {
    const result = await runScript(`
      const dependencies = [{ name: 'a', critical: true, healthCheck: () => true }, { name: 'b', healthCheck: () => new Promise(() => {}) }];
      const options = { orchestrator: createOrchestrator(), dependencies, healthCheckTimeout: '1h', handleSignals: false };
      await require('holdfast/lifecycle').createLifecycle(options).start();
      console.log(process.listenerCount('SIGTERM'));`);
    expect(result).toEqual({ status: 0, stdout: '0\n', stderr: '' });
  });
});

describe('Ctrl-C', () => {
  it('ends a shutdown at once the second time', async () => {
    const { signal, prints, exited } = await service({ shutdown: { delay: '1h' } });
    signal('SIGINT');
    await prints(/^draining/m);
    const again = setInterval(() => signal('SIGINT'), 300);
    expect(await exited.finally(() => clearInterval(again))).toBe(130);
  });

  it.each(['stdout', 'stderr'])('shuts down in order when the reader of %s has gone', async (stream) => {
    const { child, get, signal, prints, exited, notListening } = await service({ shutdown: { delay: 0 } });
    const held = get('/held');
    await prints(/^holding/m);
    await once(child[stream].destroy(), 'close');
    signal('SIGINT');
    await notListening();
    signal('SIGUSR2');
    expect([(await held).body, await exited]).toEqual(['answer', 0]);
  });
});

describe('a process whose critical work has failed for good', () => {
  function worker(has) {
    started.push(launch(process.execPath, [path.join(ROOT, 'test/support/worker-service.js'), has]));
    return started.at(-1);
  }

  it.each(['nothing', 'an open pool', 'a dead consumer', 'a dead consumer and a pool'])(
    'and has %s shuts down with status 1',
    async (has) => {
      const running = worker(has);
      expect([await running.exited, running.output]).toEqual([
        1,
        expect.stringMatching(/^closed db$.*^failed orders$/ms),
      ]);
    },
  );

  it('under Nest runs the hooks, and ends as after a SIGTERM', async () => {
    started.push(launch(process.execPath, [path.join(ROOT, 'test/support/nest-worker.js')]));
    const [running] = started;
    expect([await running.exited, running.output]).toEqual([
      'SIGTERM',
      expect.stringMatching(/^destroyed$.*^closed db$/ms),
    ]);
  });

  it('sends its page first', async () => {
    const running = worker('a page to send');
    expect([await running.exited, running.output]).toEqual([
      1,
      expect.stringMatching(/^paged$.*^closed db$/ms),
    ]);
  });

  it.each(['a server', 'other work', 'a consumer'])('and has %s goes on', async (has) => {
    expect((await worker(has).prints(/^still (\w+)/m))[1]).toBe('running');
  });
});
