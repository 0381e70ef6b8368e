import type * as Winston from 'winston';
import type { Logger } from '../../application/ports/logger';
import { check, oneOf } from '../../domain/options/rules';
import { surviveErrors } from '../adapters/client';

const levels = oneOf('debug', 'warn', 'silent');

/** JSON lines on stderr, from the level in `RESILIENCE_LOG_LEVEL` (`warn`). */
export class WinstonLogger implements Logger {
  private readonly level = check(
    'RESILIENCE_LOG_LEVEL',
    levels,
    process.env.RESILIENCE_LOG_LEVEL?.trim().toLowerCase() || 'warn',
  );
  private logger: Winston.Logger | undefined;

  debug(message: string, fields: Record<string, unknown>): void {
    if (this.level === 'debug') this.winston().debug(message, fields);
  }

  warn(message: string, fields: Record<string, unknown>): void {
    if (this.level !== 'silent') this.winston().warn(message, fields);
  }

  private winston(): Winston.Logger {
    if (this.logger !== undefined) return this.logger;
    // A log whose reader has gone must not end the process.
    surviveErrors(process.stderr);
    // eslint-disable-next-line @typescript-eslint/no-require-imports -- loading it takes longer than all the rest
    const { createLogger, format, transports } = require('winston') as typeof Winston;
    return (this.logger = createLogger({
      level: 'debug',
      defaultMeta: { source: 'holdfast' },
      format: format.combine(format.timestamp(), format.json()),
      transports: [new transports.Stream({ stream: process.stderr })],
    }));
  }
}
