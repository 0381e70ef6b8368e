import { resilientClient } from 'holdfast/grpc';

export async function typed() {
  const orders = resilientClient(orchestrator, ordersClient);
  const total: number = (await orders.getOrder({ id: '7' })).total;
  // @ts-expect-error The request's type is the client's.
  await orders.getOrder({ id: 7 });
  // @ts-expect-error Only unary methods are wrapped.
  await orders.listOrders({});
  const guarded = resilientClient(orchestrator, ordersClient, { policy: policies.fallback({ value: null }) });
  // @ts-expect-error The fallback may answer.
  return total + (await guarded.getOrder({ id: '7' })).total;
}
