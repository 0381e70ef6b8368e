import type { EventType } from '../../../domain/events';
import type { Logger } from '../../ports/logger';

/** How each type of event is logged, if it is. */
export const LOG_LINES: Readonly<Record<EventType, { level: keyof Logger; message: string } | undefined>> = {
  success: undefined,
  failure: undefined,
  retry: { level: 'debug', message: 'Retrying' },
  timeout: { level: 'debug', message: 'Timed out' },
  fallback: { level: 'debug', message: 'Falling back' },
  rejection: { level: 'debug', message: 'Refused a call' },
  hedge: { level: 'debug', message: 'Hedging' },
  budgetSpent: { level: 'debug', message: 'No budget for another attempt' },
  cache: undefined,
  coalesce: undefined,
  chaos: { level: 'debug', message: 'Injecting chaos' },
  limitChange: { level: 'debug', message: 'Concurrency limit moved' },
  custom: undefined,
  connectionChange: { level: 'warn', message: 'Connection changed state' },
  circuitChange: { level: 'warn', message: 'Circuit changed state' },
  storeOutage: { level: 'warn', message: 'The shared store is out of reach' },
  storeRecovery: { level: 'warn', message: 'The shared store is back' },
  uncacheable: { level: 'warn', message: 'A value cannot be kept in a shared cache' },
  overflow: { level: 'warn', message: 'Too many states: newcomers share one' },
};
