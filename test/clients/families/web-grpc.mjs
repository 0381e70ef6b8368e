import net from 'node:net';
import grpc from '@grpc/grpc-js';
import { after, LOST, MISTAKE, OUTAGE, startWeb, THROTTLING, UNSENT } from '../support/web.mjs';
import { OrdersClient, serveOrders } from '../support/web-grpc.mjs';

function ask(port, { request = { id: '7' }, channel, within = 10_000, onCall } = {}) {
  const client = new OrdersClient(`ipv4:127.0.0.1:${port}`, grpc.credentials.createInsecure(), channel);
  return new Promise((resolve, reject) => {
    const call = client.getOrder(request, { deadline: Date.now() + within }, (error) =>
      error ? reject(error) : resolve(),
    );
    onCall?.(call);
  }).finally(() => client.close());
}

const answeredBy = (handler, options) => async () => {
  const server = await serveOrders(handler, options?.server);
  return ask(server.port, options).finally(server.stop);
};
const failing = (name, pushback) =>
  answeredBy((_call, done) => {
    const metadata = new grpc.Metadata();
    if (pushback !== undefined) metadata.set('grpc-retry-pushback-ms', pushback);
    done({ code: grpc.status[name], details: 'No', metadata });
  });
const statuses = (meaning, ...names) => names.map((name) => [name, failing(name), meaning]);
const echo = (call, done) => done(null, call.request);
const refusedPort = (web) => new URL(web.refused).port;

/** Breaks the connection once the server has the request. */
const broken = (how) => async (web) => {
  let front;
  const server = await serveOrders(() => front[how]());
  const relay = net.createServer((socket) => {
    front = socket;
    const back = net.connect(server.port, '127.0.0.1').on('error', () => {});
    socket.on('close', () => back.destroy());
    socket.pipe(back).pipe(socket);
  });
  return ask((await web.keep(relay)).port).finally(server.stop);
};

export default {
  name: 'gRPC',
  start: startWeb,
  rows: [
    ...statuses(MISTAKE, 'INVALID_ARGUMENT', 'NOT_FOUND', 'FAILED_PRECONDITION', 'UNAUTHENTICATED'),
    ...statuses(THROTTLING, 'RESOURCE_EXHAUSTED', 'ABORTED'),
    ...statuses(OUTAGE, 'UNAVAILABLE', 'INTERNAL', 'UNKNOWN', 'DATA_LOSS'),
    ['a pushback', failing('RESOURCE_EXHAUSTED', '250'), after(250, THROTTLING)],
    ['a pushback that says never', failing('UNAVAILABLE', '-1'), after(Infinity, OUTAGE)],
    ['a deadline that passes', answeredBy(() => {}, { within: 50 }), OUTAGE],
    ['cancelled', answeredBy(() => {}, { onCall: (call) => call.cancel() }), MISTAKE],
    ['a request that cannot be encoded', answeredBy(echo, { request: 1n }), MISTAKE],
    ...['send', 'receive'].flatMap((way) =>
      ['channel', 'server'].map((side) => [
        `too large for the ${side} to ${way}`,
        answeredBy(echo, { [side]: { [`grpc.max_${way}_message_length`]: 1 } }),
        MISTAKE,
      ]),
    ),
    ['refused', (web) => ask(refusedPort(web)), UNSENT],
    [
      'refused, with round robin',
      (web) =>
        ask(refusedPort(web), {
          channel: { 'grpc.service_config': '{"loadBalancingConfig":[{"round_robin":{}}]}' },
        }),
      UNSENT,
    ],
    [
      'a refusal that the server passes on',
      (web) => answeredBy((_call, done) => ask(refusedPort(web)).catch(done))(),
      OUTAGE,
    ],
    ['a connection that is closed', broken('destroy'), LOST],
    ['a connection that is reset', broken('resetAndDestroy'), LOST],
  ],
};
