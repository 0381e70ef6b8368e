import { performance } from 'node:perf_hooks';
import type { DependencyAdapter } from '../../application/ports/dependency-adapter';
import type { Duration } from '../../domain/duration';
import type { HealthResult } from '../../domain/lifecycle/health';
import { check, positiveDuration, withMethods } from '../../domain/options/rules';
import { Shape, type Filled } from '../../domain/options/shape';
import { labelOf, propertyOf } from '../../domain/thrown';

/** A consumer of kafkajs, by its shape. */
export interface KafkaConsumer {
  on(event: never, listener: (event: { readonly payload: unknown }) => void): unknown;
  disconnect(): Promise<unknown>;
}

/** The options of `kafkaConsumer`. */
export interface KafkaConsumerOptions {
  /** It is unhealthy after so long without a heartbeat or a fetch, as when a handler hangs. Default: 5 minutes. */
  readonly maxSilence?: Duration;
}

const shape = new Shape<Filled<KafkaConsumerOptions>>('kafkaConsumer', {
  rules: { maxSilence: positiveDuration },
  defaults: { maxSilence: 300_000 },
});

/** A consumer that crashes on one message joins its group again each time, and must not look well in between. */
const CRASH_SHOWS_MS = 60_000;

/** Reports on a consumer by its own events, and disconnects it as the drain begins. Make it before the consumer runs. */
export function kafkaConsumer(consumer: KafkaConsumer, options?: KafkaConsumerOptions): DependencyAdapter {
  check(
    'The client of kafkaConsumer()',
    withMethods('a consumer of kafkajs', 'on', 'run', 'disconnect'),
    consumer,
  );
  const { maxSilence } = shape.make(options);
  let state: 'waiting' | 'running' | 'restarting' | 'crashed' | 'stopped' = 'waiting';
  let heardAt = Infinity;
  let crash = { at: -Infinity, reason: '' };
  let isEnding = false;
  const on = (event: string, listener: (payload: unknown) => void): unknown =>
    consumer.on(`consumer.${event}` as never, ({ payload }) => listener(payload));
  const heard = (): void => void (heardAt = performance.now());

  on('heartbeat', heard);
  on('fetch', heard);
  on('group_join', () => {
    state = 'running';
    heard();
    // kafkajs cannot stop a consumer that is still joining its group.
    if (isEnding) setImmediate(() => void consumer.disconnect().catch(() => undefined));
  });
  on('stop', () => (state = 'stopped'));
  on('crash', (payload) => {
    state = propertyOf(payload, 'restart') === true ? 'restarting' : 'crashed';
    crash = { at: performance.now(), reason: `It crashed: ${labelOf(propertyOf(payload, 'error'))}` };
    heardAt = Math.min(heardAt, crash.at);
  });

  function verdict(now: number): HealthResult {
    if (state === 'crashed') return { status: 'unhealthy', reason: crash.reason, final: true };
    if (state === 'stopped') return { status: 'unhealthy', reason: 'It has stopped' };
    if (now - heardAt > maxSilence) return { status: 'unhealthy', reason: 'It has gone silent' };
    const isShaky = state === 'restarting' || now - crash.at < CRASH_SHOWS_MS;
    return isShaky ? { status: 'degraded', reason: crash.reason } : { status: 'healthy' };
  }

  return {
    healthCheck: () => ({ ...verdict(performance.now()), details: { state } }),
    stopIntake: () => ((isEnding = true), consumer.disconnect()),
    shutdown: () => undefined,
  };
}
