import { inspect } from 'node:util';
import type { Logger } from '../../application/ports/logger';
import { hasMethods, isRecord } from '../../domain/options/rules';
import { propertyOf } from '../../domain/thrown';

type Line = (
  write: (...parts: unknown[]) => unknown,
  message: string,
  fields: Record<string, unknown>,
) => unknown;

const fieldsFirst: Line = (write, message, fields) => write(fields, message);

/** Its fields stay fields in Nest's JSON. As text, Nest would spread a plain object over many lines. */
class NestEntry {
  constructor(
    readonly message: string,
    fields: Record<string, unknown>,
  ) {
    Object.assign(this, fields);
  }

  [inspect.custom](): string {
    const { message, ...fields } = this;
    return `${message} ${inspect(fields, { breakLength: Infinity, compact: true, depth: 5 })}`;
  }
}

/** Nest's logger makes a line of each argument. */
const oneObject: Line = (write, message, fields) => write(new NestEntry(message, fields));

function lineFor(logger: Logger): Line | undefined {
  const isPino = hasMethods(logger, 'child') && isRecord(propertyOf(propertyOf(logger, 'levels'), 'values'));
  const isBunyan = hasMethods(logger, 'child', 'addSerializers');
  const isNestjsPino = hasMethods(logger, 'assign', 'setContext');
  if (isPino || isBunyan || isNestjsPino) return fieldsFirst;
  // winston has these two as well, and `info` besides.
  return hasMethods(logger, 'log', 'verbose', 'fatal') && !hasMethods(logger, 'info') ? oneObject : undefined;
}

/** Hands each line to a logger in the form in which it keeps the fields. pino drops those that follow the message. */
export function adaptLogger(logger: Logger): Logger {
  const line = lineFor(logger);
  if (line === undefined) return logger;
  // The method is looked up for each line, since pino replaces it when its level changes.
  const at =
    (level: keyof Logger): Logger[keyof Logger] =>
    (message, fields) =>
      line(logger[level].bind(logger) as (...parts: unknown[]) => unknown, message, fields);
  return { debug: at('debug'), warn: at('warn') };
}
