import type { DependencyAdapter } from '../../application/ports/dependency-adapter';
import { check, withMethods } from '../../domain/options/rules';
import { surviveErrors, type Emitter } from './client';

/** A client of ioredis or node-redis, by its shape. */
export interface RedisClient extends Emitter {
  ping(): Promise<unknown>;
}

interface Connected extends RedisClient {
  /** ioredis. */
  readonly status?: string;
  /** node-redis. */
  readonly isReady?: boolean;
  readonly isOpen?: boolean;
  once?(event: 'reconnecting', listener: () => void): unknown;
  quit?(): Promise<unknown>;
  close?(): Promise<unknown>;
  disconnect?(): unknown;
  destroy?(): unknown;
}

/** Checks with `PING`, and closes after the replies that are due. It also keeps a lost connection from ending the process. */
export function redis(given: RedisClient): DependencyAdapter {
  check('The client of redis()', withMethods('a client of ioredis or node-redis', 'ping'), given);
  surviveErrors(given);
  const client: Connected = given;
  const isDown = (): boolean =>
    client.isReady === false || ['reconnecting', 'close', 'end'].includes(client.status ?? '');
  const destroy = async (): Promise<void> => {
    await (client.destroy ? client.destroy() : client.disconnect?.());
  };
  return {
    // A ping would only wait in the client's offline queue, and the next one behind it.
    healthCheck: () => (isDown() ? { status: 'unhealthy', reason: 'Not connected' } : client.ping()),
    shutdown({ signal }) {
      // Until it is ready, a QUIT would only wait in the offline queue.
      if (isDown() || (client.status ?? 'ready') !== 'ready')
        return client.isOpen === false ? Promise.resolve() : destroy();
      // While it closes, node-redis no longer counts as open, but can still be destroyed.
      signal.addEventListener('abort', () => void destroy().catch(() => undefined));
      return new Promise((resolve, reject) => {
        // The connection can be lost meanwhile, and ioredis would then keep the QUIT for the next one.
        client.once?.('reconnecting', () => resolve(destroy()));
        Promise.resolve(client.close ? client.close() : client.quit?.()).then(resolve, (error: unknown) =>
          isDown() ? resolve(undefined) : reject(error),
        );
      });
    },
  };
}
