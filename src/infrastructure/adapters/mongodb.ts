import type { DependencyAdapter } from '../../application/ports/dependency-adapter';
import { check, withMethods } from '../../domain/options/rules';

/** A `MongoClient`, by its shape. With Mongoose it is `connection.getClient()`. */
export interface MongoClient {
  db(name: string): {
    command(command: { ping: number }, options: { signal: AbortSignal }): Promise<unknown>;
  };
  close(): Promise<unknown>;
}

/** Checks with the command `ping`, and closes with `close()`. */
export function mongodb(client: MongoClient): DependencyAdapter {
  check('The client of mongodb()', withMethods('a MongoClient', 'db', 'close'), client);
  return {
    healthCheck: ({ signal }) =>
      client
        .db('admin')
        .command({ ping: 1 }, { signal })
        .then(() => true),
    shutdown: () => client.close(),
  };
}
