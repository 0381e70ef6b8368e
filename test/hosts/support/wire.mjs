// Clients that show what really came down the wire.
import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import http from 'node:http';
import http2 from 'node:http2';
import { setTimeout as sleep } from 'node:timers/promises';
import { IDLE, quietOrchestrator } from './holdfast.mjs';

export async function until(condition) {
  for (const endsAt = Date.now() + 10_000; !condition(); await sleep(5))
    assert.ok(Date.now() < endsAt, `Never true: ${condition}`);
}

/** Listens until the test ends. It gives the function that sends a request. */
export async function serve(test, server) {
  const sockets = new Set();
  server.on('connection', (socket) => sockets.add(socket));
  test.after(() => (server.close(), sockets.forEach((socket) => socket.destroy())));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address();
  const send = server instanceof http.Server ? overHttp1 : overHttp2;
  return Object.assign((path = '/', options = {}) => send(port, path, options), { port });
}

function collect(stream, reply, finish) {
  const chunks = [];
  stream.on('data', (chunk) => chunks.push(chunk)).on('error', () => {});
  stream.on('close', () => {
    delete reply.headers.date;
    const bytes = Buffer.concat(chunks);
    const body =
      bytes.length > 10_000 ? createHash('sha1').update(bytes).digest('hex') : bytes.toString('latin1');
    finish({ ...reply, body });
  });
}

/** With `unfinished`, the request's body never ends. */
function overHttp1(port, path, { body, unfinished, ...options }) {
  return new Promise((resolve) => {
    const early = [];
    const agent = new http.Agent({ keepAlive: true });
    const request = http.request({ host: '127.0.0.1', port, path, agent, ...options });
    let isAnswered = false;
    request.on('information', ({ statusCode }) => early.push(statusCode));
    request.on('error', () => isAnswered || resolve({ isCut: true }));
    request.on('response', (response) => {
      isAnswered = true;
      const { statusCode: status, statusMessage: reason, headers } = response;
      collect(response, { status, reason, headers, early }, (reply) => {
        resolve({ ...reply, trailers: response.trailers, isCut: !response.complete });
        agent.destroy();
      });
    });
    if (unfinished) request.write(body);
    else request.end(body);
  });
}

function overHttp2(port, path, { method = 'GET', headers, body, unfinished, signal }) {
  return new Promise((resolve) => {
    const session = http2.connect(`http://127.0.0.1:${port}`).on('error', () => {});
    const stream = session.request({ ':path': path, ':method': method, ...headers }, { signal });
    const reply = { headers: {} };
    stream.on('response', (got) =>
      Object.assign(reply, { status: got[':status'], headers: Object.fromEntries(Object.entries(got)) }),
    );
    stream.on('trailers', (trailers) => (reply.trailers = Object.entries(trailers)));
    collect(
      stream,
      reply,
      (whole) => (resolve({ ...whole, isCut: stream.rstCode !== 0 }), session.destroy()),
    );
    if (unfinished) stream.on('end', () => stream.close()).write(body);
    else stream.end(body);
  });
}

/**
 * Runs an application without Holdfast and with it, and requires that its clients and its own notes agree.
 * `build(note, protection)` gives its server. `note.last` ends a request's notes, and is waited for.
 */
export async function assertUnchanged(test, build, requests) {
  const orchestrator = quietOrchestrator();
  const sides = [];
  for (const protection of [undefined, { orchestrator, options: IDLE }]) {
    const notes = [];
    sides.push({
      notes,
      send: await serve(test, await build((...note) => void notes.push(note), protection)),
    });
  }
  for (const [path, options = {}] of requests.map((each) => [each].flat())) {
    await test.test(`${options.method ?? 'GET'} ${path}`, async () => {
      const seen = [];
      for (const { notes, send } of sides) {
        const reply = await send(path, options);
        await until(() => notes.some(([note]) => note === 'closed'));
        await sleep(5);
        seen.push({ reply, notes: notes.splice(0) });
      }
      assert.deepEqual(seen[1], seen[0]);
      await until(() => orchestrator.bulkhead('route').stats.running === 0);
    });
  }
  assert.ok(orchestrator.metrics().totalOperations > 0);
  assert.deepEqual(
    orchestrator.logged.filter(({ message }) => message === 'A request failed'),
    [],
  );
}
