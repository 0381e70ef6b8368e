// holdfast/grpc.
import assert from 'node:assert/strict';
import {
  Client,
  credentials,
  Metadata,
  Server,
  status,
  type CallOptions,
  type ClientUnaryCall,
  type handleUnaryCall,
  type ServiceError,
} from '@grpc/grpc-js';
import { backoff, createOrchestrator, policies } from 'holdfast';
import {
  addHealthService,
  protectHandler,
  resilientClient,
  type ClientOptions,
  type ResilientClient,
  type UnaryOptions,
} from 'holdfast/grpc';
import { createLifecycle } from 'holdfast/lifecycle';
import { check } from '../support/check';
import { bind } from '../support/grpc';

interface Query {
  id: string;
}
interface Order {
  text: string;
}

const encode = (value: unknown) => Buffer.from(JSON.stringify(value));
const decode = (bytes: Buffer) => JSON.parse(bytes.toString());
const path = '/shop.Orders/GetOrder';
const service = {
  getOrder: {
    path,
    requestStream: false,
    responseStream: false,
    requestSerialize: encode,
    requestDeserialize: decode,
    responseSerialize: encode,
    responseDeserialize: decode,
  },
};

/** The type of a generated client. */
interface OrdersClient extends Client {
  getOrder(
    request: Query,
    metadata: Metadata,
    options: CallOptions,
    callback: (error: ServiceError | null, response?: Order) => void,
  ): ClientUnaryCall;
}
const Orders: new (...given: ConstructorParameters<typeof Client>) => OrdersClient =
  require('@grpc/grpc-js').makeGenericClientConstructor(service, 'shop.Orders');

check('a resilient client calls a protected handler, beside the health service', async () => {
  const orchestrator = createOrchestrator();
  const lifecycle = createLifecycle({ orchestrator, handleSignals: false, shutdown: { delay: 0 } });
  const asked: string[] = [];
  const getOrder: handleUnaryCall<Query, Order> = protectHandler(
    orchestrator,
    {
      name: 'getOrder',
      policy: policies.rateLimit({ limit: 3, period: '1d', partitioned: true }),
      client: () => 'everyone',
      maxDeadline: '1m',
    },
    async (call, { deadline }) => {
      asked.push(call.request.id);
      if (asked.length === 1) throw { code: status.UNAVAILABLE, details: 'warming up' };
      if (call.request.id === 'missing') throw { code: status.NOT_FOUND, details: 'no such order' };
      return {
        text: `${call.request.id} for ${call.metadata.get('user')[0]}, ${deadline ? 'with' : 'without'} a deadline`,
      };
    },
  );
  const server = new Server();
  server.addService(service, { getOrder });
  addHealthService(server, lifecycle, { services: ['shop.Orders'] });
  const client = new Orders(await bind(server), credentials.createInsecure(), {
    'grpc.enable_http_proxy': 0,
  });

  const options: ClientOptions = {
    name: 'orders',
    policy: policies.retry({ maxAttempts: 3, backoff: backoff.fixed(1) }),
    retryOn: [status.UNAVAILABLE],
  };
  const orders: ResilientClient<OrdersClient> = resilientClient(orchestrator, client, options);
  const unary: UnaryOptions = { metadata: Metadata.fromHttp2Headers({ user: 'ada' }), deadline: '1m' };
  const order: Order = await orders.getOrder({ id: '7' }, unary);
  assert.equal(order.text, '7 for ada, with a deadline');
  await assert.rejects(orders.getOrder({ id: 'missing' }), { code: status.NOT_FOUND });
  await assert.rejects(orders.getOrder({ id: '8' }, { retry: false }), { code: status.RESOURCE_EXHAUSTED });
  assert.deepEqual(asked, ['7', '7', 'missing']);

  // On the wire: field 1 of the request is the service, and of the reply the status.
  const [SERVING, NOT_SERVING] = [1, 2];
  const health = (name: string) =>
    new Promise((resolve, reject) => {
      const request = Buffer.from([10, name.length, ...Buffer.from(name)]);
      client.makeUnaryRequest(
        '/grpc.health.v1.Health/Check',
        (bytes: Buffer) => bytes,
        (bytes) => bytes[1],
        request,
        (error, reply) => (error ? reject(error) : resolve(reply)),
      );
    });
  assert.deepEqual([await health(''), await health('liveness')], [NOT_SERVING, SERVING]);
  await lifecycle.start();
  assert.deepEqual([await health(''), await health('shop.Orders')], [SERVING, SERVING]);
  client.close();
  await lifecycle.shutdown();
  server.forceShutdown();
});
