import { backoff, createOrchestrator, policies } from 'holdfast';

/** An orchestrator on the real clock, with a log that the test can read. */
export function quietOrchestrator(options = {}) {
  const logger = { debug: jest.fn(), warn: jest.fn() };
  return Object.assign(createOrchestrator({ logger, ...options }), { logger });
}

export const quickRetry = (maxAttempts = 3, options = {}) =>
  policies.retry({ maxAttempts, backoff: backoff.fixed(1), ...options });
