import type { DependencyAdapter } from '../../application/ports/dependency-adapter';
import { check, withMethods } from '../../domain/options/rules';
import { surviveErrors, type Emitter } from './client';

/** A `Pool` or a connected `Client` of pg, by its shape. */
export interface PostgresClient extends Emitter {
  query(text: string): Promise<unknown>;
  end(): Promise<unknown>;
}

interface Pool extends PostgresClient {
  readonly totalCount: number;
  readonly idleCount: number;
  readonly waitingCount: number;
  connect(): Promise<PostgresClient & { release(destroy: boolean): void }>;
}

function isPool(client: PostgresClient): client is Pool {
  return 'totalCount' in client;
}

/** Checks with `SELECT 1` and closes with `end()`. It also keeps a lost connection from ending the process. */
export function postgres(client: PostgresClient): DependencyAdapter {
  check('The client of postgres()', withMethods('a Pool or a Client of pg', 'query', 'end'), client);
  surviveErrors(client);
  // A pool listens to a connection only while it is idle, so one that is lost in a transaction would go unheard.
  if (isPool(client))
    (client.on as ((event: string, listener: typeof surviveErrors) => void) | undefined)?.call(
      client,
      'connect',
      surviveErrors,
    );
  return {
    healthCheck: ({ signal }) => (isPool(client) ? checkPool(client, signal) : client.query('SELECT 1')),
    // A pool refuses a second `end()`.
    shutdown: () => (client as { ending?: boolean }).ending === true || client.end(),
  };
}

async function checkPool(pool: Pool, signal: AbortSignal): Promise<unknown> {
  const connection = await pool.connect();
  let isReleased = false;
  const release = (destroy: boolean): void => {
    if (!isReleased) connection.release(destroy);
    isReleased = true;
  };
  // Checks that hang must not use up the pool, one connection after another.
  signal.addEventListener('abort', () => release(true));
  try {
    if (!signal.aborted) await connection.query('SELECT 1');
    release(false);
  } finally {
    release(true);
  }
  return {
    status: 'healthy',
    details: { connections: pool.totalCount, idle: pool.idleCount, waiting: pool.waitingCount },
  };
}
