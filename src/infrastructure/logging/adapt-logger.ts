import type { Logger } from '../../application/ports/logger';
import { hasMethods, isRecord } from '../../domain/options/rules';
import { propertyOf } from '../../domain/thrown';

type Line = (
  write: (...parts: unknown[]) => unknown,
  message: string,
  fields: Record<string, unknown>,
) => unknown;

const fieldsFirst: Line = (write, message, fields) => write(fields, message);
/** Nest's logger makes a line of each argument. */
const oneObject: Line = (write, message, fields) => write({ message, ...fields });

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
      line((...parts) => Reflect.apply(logger[level], logger, parts) as unknown, message, fields);
  return { debug: at('debug'), warn: at('warn') };
}
