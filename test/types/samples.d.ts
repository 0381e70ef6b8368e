// The names that samples in the docs may use without introducing them.
import type * as grpc from '@grpc/grpc-js';
import type * as holdfast from 'holdfast';

type Reply = grpc.requestCallback<{ total: number }>;

/** As proto-loader-gen-types writes one. */
interface OrdersClient extends grpc.Client {
  getOrder(request: { id: string }, metadata: grpc.Metadata, callback: Reply): grpc.ClientUnaryCall;
  getOrder(request: { id: string }, callback: Reply): grpc.ClientUnaryCall;
  listOrders(request: object): grpc.ClientReadableStream<{ total: number }>;
}

declare global {
  const ordersClient: OrdersClient;
  const backoff: typeof holdfast.backoff;
  const createOrchestrator: typeof holdfast.createOrchestrator;
  const policies: typeof holdfast.policies;
  const CircuitOpenError: typeof holdfast.CircuitOpenError;
  const ResilienceError: typeof holdfast.ResilienceError;
  const TimeoutError: typeof holdfast.TimeoutError;

  const orchestrator: holdfast.ResilienceOrchestrator;
  const lifecycle: import('holdfast/lifecycle').Lifecycle;
  const pool: { query(text: string): Promise<unknown>; end(): Promise<void> };
  const definition: { handlers: { score(state: never, payment: { card: string; amount: number }): number } };
  const isTrusted: (token: string | undefined) => boolean;
  const runtime: import('holdfast/kernels').KernelRuntime;
  const device: { readonly lost: Promise<unknown> };
  const resize: (image: Uint8Array) => Promise<void>;
  const url: string;
  const work: holdfast.Work<string>;
  const gateway: object;
  const order: { id: string };
  const ChargeCard: new (gateway: object, order: object) => holdfast.ResilientOperation<string>;
  const Checkout: new (
    orchestrator: holdfast.ResilienceOrchestrator,
    gateway: object,
  ) => { pay(order: object): Promise<string> };
}
