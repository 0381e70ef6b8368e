import { ConfigurationError } from '../../domain/errors';
import type { EventType, ResilienceEvent } from '../../domain/events';
import { show, suggest } from '../../domain/options/complaints';
import { callback, check } from '../../domain/options/rules';
import type { CallHost } from '../execution/call';
import { overhear } from '../ports/awaitable';
import type { Clock } from '../ports/clock';
import type { Counter, MetricsCollector } from '../ports/metrics';
import type { Ports } from '../ports/ports';
import { fieldsOf, labelOf, LOG_LINES } from './log-lines';
import { ThrottledLog } from './throttled-log';

type Listener = (event: ResilienceEvent) => unknown;

/** Tells the metrics, the listeners and the log what happens. Nothing that they throw reaches a call. */
export class Reporter implements CallHost {
  readonly clock: Clock;
  /** Whether anyone listens for the end of calls, which takes two readings of the clock each. */
  timesCalls = false;
  private readonly metrics: MetricsCollector;
  private readonly logs: { readonly debug: ThrottledLog; readonly warn: ThrottledLog };
  // Replaced, never changed, so that a listener may unsubscribe while an event is going round.
  private readonly listeners = new Map<string, readonly { readonly listener: Listener }[]>();

  constructor({ clock, logger, metrics }: Ports) {
    this.clock = clock;
    this.metrics = metrics;
    this.logs = {
      debug: new ThrottledLog('debug', logger, clock),
      warn: new ThrottledLog('warn', logger, clock),
    };
  }

  on(type: EventType, listener: Listener): () => void {
    if (!Object.hasOwn(LOG_LINES, type)) {
      throw new ConfigurationError(
        `There is no event ${show(type)}. ${suggest(String(type), Object.keys(LOG_LINES))}`,
      );
    }
    const subscription = { listener: check('A listener', callback<Listener>(), listener) };
    this.update(type, [...(this.listeners.get(type) ?? []), subscription]);
    return () => this.update(type, this.listeners.get(type)?.filter((other) => other !== subscription) ?? []);
  }

  count(name: string, counter: Counter): void {
    try {
      const answer: unknown = this.metrics.increment(name, counter);
      if (answer !== undefined) overhear(this, 'The metrics collector', answer);
    } catch (error) {
      this.fault('The metrics collector', error);
    }
  }

  emit(event: ResilienceEvent): void {
    const line = LOG_LINES[event.type];
    if (line !== undefined && this.logs[line.level].allows(event.name, event.type)) {
      this.logs[line.level].write(line.message, fieldsOf(event));
    }
    if (this.listeners.size > 0) this.notify(event);
  }

  private notify(event: ResilienceEvent): void {
    for (const { listener } of this.listeners.get(event.type) ?? []) {
      try {
        overhear(this, 'A listener', listener(event));
      } catch (error) {
        this.fault('A listener', error);
      }
    }
  }

  fault(source: string, error: unknown): void {
    if (this.logs.warn.allows(source, 'fault'))
      this.logs.warn.write(`${source} failed`, { error: labelOf(error) });
  }

  warn(message: string, fields: Record<string, unknown>): void {
    this.logs.warn.write(message, fields);
  }

  private update(type: string, subscriptions: readonly { readonly listener: Listener }[]): void {
    if (subscriptions.length > 0) this.listeners.set(type, subscriptions);
    else this.listeners.delete(type);
    this.timesCalls = this.listeners.has('success') || this.listeners.has('failure');
  }
}
