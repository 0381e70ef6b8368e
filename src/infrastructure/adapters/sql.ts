import type { DependencyAdapter } from '../../application/ports/dependency-adapter';
import { invalid } from '../../domain/options/complaints';
import { hasMethods, text } from '../../domain/options/rules';
import { Shape } from '../../domain/options/shape';
import { propertyOf } from '../../domain/thrown';
import { surviveErrors, type Emitter } from './client';

/** Knex, Kysely, a TypeORM `DataSource`, Sequelize, Prisma, a pool of mysql2, or anything else with a `query(text)` that returns a promise. */
export type SqlClient =
  | { raw(text: string): unknown }
  | { executeQuery(query: never): unknown }
  | { $queryRawUnsafe(text: string): PromiseLike<unknown> }
  | { promise(): { query(text: string): PromiseLike<unknown> } }
  | { query(text: string): PromiseLike<unknown> };

/** The options of `sql`. */
export interface SqlOptions {
  /** What a check runs. Default: `SELECT 1`. */
  readonly query?: string;
}

type Methods = Record<string, ((argument?: unknown) => unknown) | undefined>;

const shape = new Shape<Required<SqlOptions>>('sql', {
  rules: { query: text },
  defaults: { query: 'SELECT 1' },
});

/** Checks with a query, and closes with whichever of `$disconnect()`, `destroy()`, `close()` and `end()` the client has. */
export function sql(given: SqlClient, options?: SqlOptions): DependencyAdapter {
  const { query } = shape.make(options);
  // mysql2's default pool and connection want callbacks, and report a lost connection as an event.
  const isMysql2 = hasMethods(given, 'promise', 'query');
  if (isMysql2 || hasMethods(given, 'execute', 'escapeId')) surviveErrors(given as Emitter);
  const client: unknown = isMysql2 ? (given as { promise(): unknown }).promise() : given;
  const [run, close] = [
    ['$queryRawUnsafe', 'raw', 'executeQuery', 'query'],
    ['$disconnect', 'destroy', 'close', 'end'],
  ].map((names) => names.find((name) => hasMethods(client, name)));
  if (run === undefined)
    throw invalid('The client of sql()', 'one with raw(), executeQuery() or query()', client);

  const methods = client as Methods;
  // Kysely takes only a compiled query.
  const statement =
    run === 'executeQuery'
      ? { sql: query, parameters: [], query: { kind: 'RawNode', sqlFragments: [query], parameters: [] } }
      : query;
  return {
    async healthCheck() {
      const pending = methods[run]?.(statement);
      // A client that wants a callback would otherwise always look healthy.
      if (hasMethods(pending, 'then')) return Promise.resolve(pending).then(() => undefined);
      if (hasMethods(pending, 'on')) surviveErrors(pending as Emitter);
      throw invalid(`What ${run}() returns`, 'a promise', pending);
    },
    // TypeORM refuses to close what never connected.
    shutdown:
      close === undefined
        ? undefined
        : () => propertyOf(client, 'isInitialized') === false || methods[close]?.(),
  };
}
