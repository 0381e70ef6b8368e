import { Catch, type ArgumentsHost } from '@nestjs/common';
import { BaseExceptionFilter } from '@nestjs/core';
import { ResilienceError } from '../../domain/errors';
import { problemOf } from '../http/incoming/problem';

/** Answers Holdfast's errors with 429, 503 and 504. `HoldfastModule` installs it. */
export class ResilienceExceptionFilter extends BaseExceptionFilter {
  override catch(error: unknown, host: ArgumentsHost): void {
    if (host.getType() !== 'http') throw error;
    const problem = problemOf(error);
    const adapter = this.applicationRef ?? this.httpAdapterHost?.httpAdapter;
    const response: unknown = host.switchToHttp().getResponse();
    if (problem === undefined || adapter === undefined || adapter.isHeadersSent(response))
      return super.catch(error, host);
    for (const [name, value] of Object.entries(problem.headers)) adapter.setHeader(response, name, value);
    adapter.reply(response, JSON.stringify(problem.body), problem.status);
  }
}

// eslint-disable-next-line @typescript-eslint/no-extraneous-class -- Nest matches an error by `instanceof`
class CausedByOurs {
  static [Symbol.hasInstance](error: unknown): boolean {
    return problemOf(error) !== undefined;
  }
}

Catch(ResilienceError, CausedByOurs)(ResilienceExceptionFilter);
