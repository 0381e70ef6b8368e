import { once } from 'node:events';
import { createOrchestrator } from 'holdfast';
import { createLifecycle } from 'holdfast/lifecycle';
import { ok } from '../../support/harness';
import { connect, serve } from '../../support/loopback';

const slowly = (_, response) => setTimeout(() => response.end('done'), 200);

async function managed() {
  const orchestrator = createOrchestrator({ logger: { debug: ok, warn: ok } });
  const lifecycle = createLifecycle({ orchestrator, handleSignals: false, shutdown: { idleGrace: 20 } });
  const served = await serve(slowly);
  lifecycle.manage(served.server);
  return { ...served, lifecycle };
}

describe('a drain', () => {
  it.each(['checkContinue', 'request'])(
    'waits for a request that expects 100 and comes as %s',
    async (event) => {
      const { server, port, lifecycle } = await managed();
      if (event === 'checkContinue') server.on(event, slowly);
      const connection = connect(
        port,
        'POST / HTTP/1.1\r\nHost: a\r\nExpect: 100-continue\r\nContent-Length: 0\r\n\r\n',
      );
      await once(server, event);
      await Promise.all([lifecycle.shutdown(), connection.closed]);
      expect(connection.received).toMatch(/done$/);
    },
  );

  it('answers every pipelined request', async () => {
    const { server, port, lifecycle } = await managed();
    const request = 'GET / HTTP/1.1\r\nHost: a\r\n\r\n';
    const connection = connect(port, request.repeat(2));
    await once(server, 'request');
    const ended = lifecycle.shutdown();
    connection.socket.write(request);
    await Promise.all([ended, connection.closed]);
    expect(connection.received.match(/done|Connection: close/g)).toEqual([
      'done',
      'done',
      'Connection: close',
      'done',
    ]);
  });
});
