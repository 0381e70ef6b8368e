import { Catch, Logger, type ArgumentsHost, type ExceptionFilter } from '@nestjs/common';
import { BaseExceptionFilter, type ApplicationConfig, type HttpAdapterHost } from '@nestjs/core';
import { ResilienceError } from '../../domain/errors';
import { problemOf } from '../http/incoming/problem';
import { answerTo, stateOf } from '../http/incoming/request-state';
import { graphqlErrorOf } from './graphql-answer';
import { answerOverHttp, nodeResponseOf } from './http-answer';
import { noteLateReply } from './late-replies';
import { rpcAnswerTo } from './rpc-answer';

const logger = new Logger('ExceptionsHandler');

/** Where `@Catch()` keeps its arguments. */
const CAUGHT_TYPES = '__filterCatchExceptions__';

function typesCaughtBy(filter: ExceptionFilter): (abstract new () => unknown)[] {
  const types = Reflect.getMetadata(CAUGHT_TYPES, filter.constructor) as (new () => unknown)[] | undefined;
  return types?.length ? types : [Object];
}

/** Answers Holdfast's errors in the form of each kind of context. `HoldfastModule` installs it. */
export class ResilienceExceptionFilter implements ExceptionFilter {
  constructor(
    private readonly adapterHost: HttpAdapterHost,
    private readonly config: ApplicationConfig,
  ) {}

  catch(error: unknown, host: ArgumentsHost): unknown {
    const problem = problemOf(error);
    const theirs = this.hiddenFilterFor(error, problem === undefined ? [] : [Object, Error]);
    if (theirs !== undefined) return theirs.catch(error, host);

    const type = host.getType<string>();
    if (type === 'http' && nodeResponseOf(host) !== undefined) {
      const adapter = this.adapterHost.httpAdapter;
      const request: unknown = host.switchToHttp().getRequest();
      noteLateReply(request);
      const answer = answerTo(error, stateOf(request));
      if (answer === undefined) return new BaseExceptionFilter(adapter).catch(error, host);
      if (!answerOverHttp(answer, host, adapter)) logger.error(error);
      return undefined;
    }
    // As Nest does. Nobody else hears of an event that has failed.
    if (type !== 'graphql' || problem === undefined) logger.error(error);
    if (type === 'rpc') return rpcAnswerTo(error, host);
    throw type === 'graphql' ? graphqlErrorOf(error) : error;
  }

  /** Nest tries the global filters from the last to the first, so this one hides those of the modules before it. */
  private hiddenFilterFor(error: unknown, tooWide: readonly unknown[]): ExceptionFilter | undefined {
    return [...this.config.getGlobalFilters()]
      .reverse()
      .filter((filter) => !(filter instanceof ResilienceExceptionFilter))
      .find((filter) =>
        typesCaughtBy(filter).some((type) => !tooWide.includes(type) && error instanceof type),
      );
  }
}

// eslint-disable-next-line @typescript-eslint/no-extraneous-class -- Nest matches an error by `instanceof`
class CausedByOurs {
  static [Symbol.hasInstance](error: unknown): boolean {
    return problemOf(error) !== undefined;
  }
}

Catch(ResilienceError, CausedByOurs)(ResilienceExceptionFilter);
