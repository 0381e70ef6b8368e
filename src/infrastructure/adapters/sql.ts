import type { DependencyAdapter } from '../../application/ports/dependency-adapter';
import { invalid } from '../../domain/options/complaints';
import { hasMethods, text } from '../../domain/options/rules';
import { Shape } from '../../domain/options/shape';

/** Knex, Kysely, a TypeORM `DataSource`, Sequelize, or anything else with a `query(text)` that returns a promise. */
export type SqlClient =
  | { raw(text: string): unknown }
  | { executeQuery(query: never): unknown }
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

/** Checks with a query, and closes with whichever of `destroy()`, `close()` and `end()` the client has. */
export function sql(client: SqlClient, options?: SqlOptions): DependencyAdapter {
  const { query } = shape.make(options);
  const [run, close] = [
    ['raw', 'executeQuery', 'query'],
    ['destroy', 'close', 'end'],
  ].map((names) => names.find((name) => hasMethods(client, name)));
  if (run === undefined)
    throw invalid('The client of sql()', 'one with raw(), executeQuery() or query()', client);

  const methods = client as unknown as Methods;
  // Kysely takes only a compiled query.
  const statement =
    run === 'executeQuery'
      ? { sql: query, parameters: [], query: { kind: 'RawNode', sqlFragments: [query], parameters: [] } }
      : query;
  return {
    async healthCheck() {
      const pending = methods[run]?.(statement);
      // A client that wants a callback would otherwise always look healthy.
      if (!hasMethods(pending, 'then')) throw invalid(`What ${run}() returns`, 'a promise', pending);
      await pending;
    },
    shutdown: close === undefined ? undefined : () => methods[close]?.(),
  };
}
