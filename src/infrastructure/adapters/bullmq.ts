import type { DependencyAdapter } from '../../application/ports/dependency-adapter';
import type { HealthResult, HookContext } from '../../domain/lifecycle/health';
import { check, hasMethods, withMethods } from '../../domain/options/rules';
import { surviveErrors, type Emitter } from './client';

/** A `Worker`, `Queue`, `QueueEvents` or `FlowProducer` of BullMQ, by its shape. */
export interface BullMqClient extends Emitter {
  waitUntilReady(): Promise<unknown>;
  close(force?: boolean): Promise<unknown>;
  disconnect(): Promise<unknown>;
}

interface Connection {
  readonly status?: string;
  ping?(): Promise<unknown>;
}

interface Closable {
  close(force: boolean): Promise<unknown>;
}

interface Client extends BullMqClient {
  /** Before version 6. */
  readonly client?: Promise<Connection>;
  readonly connection?: Closable;
  readonly backend?: Closable & { readonly client?: Promise<Connection> };
  readonly closing?: Promise<unknown>;
  isRunning?(): boolean;
  isPaused?(): unknown;
}

const rule = withMethods<Client>('a Worker or a Queue of BullMQ', 'waitUntilReady', 'close', 'disconnect');

/** A worker stops taking jobs as the drain begins, and finishes those in hand. A queue stays open for them, and closes with the dependencies. */
export function bullmq(given: BullMqClient): DependencyAdapter {
  const client = check('The client of bullmq()', rule, given);
  const isWorker = hasMethods(client, 'isRunning', 'isPaused');
  let hasRun = false;
  surviveErrors(client);

  let isReady = false;
  const connecting = (): Promise<Connection | undefined> =>
    client.backend?.client ?? client.client ?? client.waitUntilReady().then(() => undefined);
  let connection: Connection | undefined;
  connecting().then(
    (ready) => ((connection = ready), (isReady = true)),
    () => undefined,
  );
  const isConnected = (): boolean => isReady && (connection?.status ?? 'ready') === 'ready';

  async function healthCheck(): Promise<HealthResult> {
    const isRunning = client.isRunning?.() === true;
    hasRun ||= isRunning;
    const isPaused = isWorker && client.isPaused?.() === true;
    if (client.closing !== undefined || (hasRun && !isRunning && !isPaused))
      return { status: 'unhealthy', reason: 'It has stopped', final: client.closing !== undefined };
    await connecting();
    if (!isConnected()) return { status: 'unhealthy', reason: 'Not connected' };
    await connection?.ping?.();
    return isPaused ? { status: 'degraded', reason: 'It is paused' } : { status: 'healthy' };
  }

  let closing: Promise<unknown> | undefined;
  function close({ signal }: HookContext): Promise<unknown> {
    // Without its connection, a job that outlasts the drain is not marked as failed, and another worker takes it up.
    signal.addEventListener('abort', () => void client.disconnect().catch(() => undefined));
    // The close of a QueueEvents waits for its first connection.
    const link = isReady || isWorker ? undefined : (client.backend ?? client.connection);
    if (link !== undefined) return (client.close().catch(() => undefined), (closing = link.close(true)));
    // A worker's polite close waits for Redis, however long that is away. Its jobs in hand could not be settled anyway.
    return (closing = isWorker && !isConnected() ? client.close(true) : client.close());
  }

  return {
    healthCheck,
    stopIntake: isWorker ? close : undefined,
    shutdown: (context) => (closing === undefined ? close(context) : undefined),
  };
}
