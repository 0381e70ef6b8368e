import { holdfast, listening, moduleOf, PLATFORMS, SECRET } from './support/nest';
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { it } from 'node:test';
import { WsAdapter } from '@nestjs/platform-ws';
import { SubscribeMessage, WebSocketGateway } from '@nestjs/websockets';
import WebSocket from 'ws';
import { eventually } from '../../support/servers/process';
import { OUTCOMES } from './support/outcomes';

let settled;

@WebSocketGateway()
class Gateway {
  @SubscribeMessage('ask')
  async ask(_client, what) {
    try {
      return { event: 'answer', data: await OUTCOMES[what]() };
    } finally {
      setImmediate(settled);
    }
  }
}

/** What a client hears when it asks for each outcome, and then for a value. */
async function conversation(Adapter, imports, hangsUp) {
  const { app, port } = await listening(moduleOf({ imports, providers: [Gateway] }), new Adapter(), (made) =>
    made.useWebSocketAdapter(new WsAdapter(made)),
  );
  const heard = [];
  const socket = new WebSocket(`ws://127.0.0.1:${port}`).on('message', (data) => heard.push(String(data)));
  const closed = once(socket, 'close');
  try {
    await once(socket, 'open');
    for (const data of [...Object.keys(OUTCOMES), 'value'])
      await new Promise((resolve) => {
        settled = resolve;
        socket.send(JSON.stringify({ event: 'ask', data }));
      });
    await eventually(() => assert.equal(heard.filter((text) => text.includes('seven')).length, 2));
  } finally {
    if (hangsUp) socket.close();
    await Promise.all([app.close(), closed]);
  }
  return heard;
}

for (const [platform, Adapter] of PLATFORMS)
  it(`a gateway on ${platform} is the same with the module, and names no policy`, async () => {
    // Without the drain, Nest 10 waits for ever for a client that stays.
    const within = await conversation(Adapter, [holdfast()], false);
    assert.deepEqual(within, await conversation(Adapter, [], true));
    assert.ok(!within.join().includes(SECRET));
  });
