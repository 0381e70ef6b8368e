import { randomUUID } from 'node:crypto';
import { createOrchestrator } from 'holdfast';
import { redisStores } from 'holdfast/redis';
import { atEnd } from './loopback';
import { LIBRARIES } from './servers/redis';

/** A server that ends with the test. */
export async function started(start) {
  const redis = await start();
  atEnd(redis.dispose);
  return redis;
}

export async function connected(library, redis, options = {}) {
  const { client, ready, end } = LIBRARIES[library](redis, options);
  atEnd(end);
  await ready;
  return client;
}

/**
 * Gives a function that starts replicas: orchestrators with a client each, under a prefix that no other fleet has.
 * The timeout is long, so that a busy machine is not taken for an outage.
 */
export function fleetOn(library, redis, settings = {}) {
  const prefix = `test-${randomUUID()}`;
  async function replica({ client: given = undefined, ...options } = {}) {
    const client = given ?? (await connected(library, redis));
    const logger = { debug() {}, warn: jest.fn() };
    const orchestrator = createOrchestrator({
      logger,
      ...redisStores(client, { prefix, timeout: '4s', ...settings }),
      ...options,
    });
    atEnd(() => orchestrator.close());
    const events = [];
    for (const type of ['storeOutage', 'storeRecovery', 'uncacheable', 'circuitChange'] as const) {
      orchestrator.on(type, (event) => events.push(event));
    }
    return {
      client,
      logger,
      orchestrator,
      breaker: orchestrator.circuitBreaker('service'),
      seen: (type) => events.filter((event) => event.type === type),
      /** The call's value, or its error's code or message. */
      call: (policy, work, callOptions = {}) =>
        orchestrator
          .executeWithPolicy(policy, work, { name: 'service', ...callOptions })
          .catch((error) => error.code ?? error.message),
    };
  }
  return Object.assign(replica, {
    prefix,
    start: (count, options = {}) => Promise.all(Array.from({ length: count }, () => replica(options))),
  });
}
