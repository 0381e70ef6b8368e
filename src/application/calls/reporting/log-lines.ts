import type { EventType, ResilienceEvent } from '../../../domain/events';
import { propertyOf } from '../../../domain/thrown';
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

/** An event's fields, less anything that may be a user's data: a partition, and an error's message. */
export function fieldsOf(event: ResilienceEvent): Record<string, unknown> {
  const fields: Record<string, unknown> = {};
  for (const [key, value] of Object.entries(event)) {
    if (value !== undefined && key !== 'partition') fields[key] = key === 'error' ? labelOf(value) : value;
  }
  return fields;
}

/** An error's class and code. Its message may quote arguments or secrets. */
export function labelOf(error: unknown): string {
  if (typeof error !== 'object' || error === null) return typeof error;
  const code = propertyOf(error, 'code') ?? propertyOf(propertyOf(error, 'cause'), 'code');
  const [label = 'object', detail] = [propertyOf(error, 'name'), code].map((word) =>
    (typeof word === 'string' || typeof word === 'number') && /^[\w.-]{1,60}$/.test(String(word))
      ? String(word)
      : undefined,
  );
  return detail === undefined ? label : `${label} (${detail})`;
}
