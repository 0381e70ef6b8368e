// A real gRPC server with one method, whose messages are JSON.
import { promisify } from 'node:util';
import grpc from '@grpc/grpc-js';

const encode = (value) => Buffer.from(JSON.stringify(value));
const decode = (bytes) => JSON.parse(bytes);
const service = {
  getOrder: {
    path: '/shop.Orders/GetOrder',
    requestStream: false,
    responseStream: false,
    requestSerialize: encode,
    requestDeserialize: decode,
    responseSerialize: encode,
    responseDeserialize: decode,
  },
};

export const OrdersClient = grpc.makeGenericClientConstructor(service, 'Orders');

export async function serveOrders(getOrder, options) {
  const server = new grpc.Server(options);
  server.addService(service, { getOrder });
  const port = await promisify(server.bindAsync).call(
    server,
    '127.0.0.1:0',
    grpc.ServerCredentials.createInsecure(),
  );
  return { port, stop: () => server.forceShutdown() };
}
