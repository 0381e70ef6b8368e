import { fieldsOf, type EventType, type ResilienceEvent } from '../../../domain/events';
import { labelOf } from '../../../domain/thrown';
import { logIfRejected } from '../../ports/awaitable';
import type { Clock } from '../../ports/clock';
import type { Counter, MetricsCollector } from '../../ports/metrics';
import type { Ports } from '../../ports/ports';
import type { Reporter } from '../contract/integration';
import { Listeners } from '../contract/listeners';
import { LOG_LINES } from './log-lines';
import { ThrottledLog } from './throttled-log';

/** Tells the metrics, the listeners and the log what happens. Nothing that they throw reaches a call. */
export class DefaultReporter implements Reporter {
  readonly clock: Clock;
  /** Whether anyone listens for the end of calls, which takes two readings of the clock each. */
  timesCalls = false;
  /** Kept here, since the metrics port may be anybody's. */
  callsInFlight = 0;
  private readonly metrics: MetricsCollector;
  private readonly logs: { readonly debug: ThrottledLog; readonly warn: ThrottledLog };
  private readonly listeners: Listeners = new Listeners(Object.keys(LOG_LINES), this, () => {
    this.timesCalls = this.listeners.has('success') || this.listeners.has('failure');
  });

  constructor({ clock, logger, metrics }: Ports) {
    this.clock = clock;
    this.metrics = metrics;
    this.logs = {
      debug: new ThrottledLog('debug', logger, clock),
      warn: new ThrottledLog('warn', logger, clock),
    };
  }

  on(type: EventType, listener: unknown): () => void {
    return this.listeners.add(type, listener);
  }

  countUntil(end: Promise<void>): void {
    this.callsInFlight++;
    void end.then(() => this.callsInFlight--);
  }

  count(name: string, counter: Counter): void {
    try {
      const answer: unknown = this.metrics.increment(name, counter);
      if (answer !== undefined) logIfRejected(this, 'The metrics collector', answer);
    } catch (error) {
      this.fault('The metrics collector', error);
    }
  }

  /** A `hint` is advice for whoever reads the log. */
  emit(event: ResilienceEvent, hint?: string): void {
    const line = LOG_LINES[event.type];
    if (line !== undefined && this.logs[line.level].allows(event.name, event.type)) {
      this.logs[line.level].write(
        line.message,
        hint === undefined ? fieldsOf(event) : { ...fieldsOf(event), hint },
      );
    }
    if (!this.listeners.isEmpty) this.listeners.tell(event.type, event);
  }

  fault(source: string, error: unknown): void {
    if (this.logs.warn.allows(source, 'fault'))
      this.logs.warn.write(`${source} failed`, { error: labelOf(error) });
  }

  /** A line about something that has a name is throttled like any event. One about the whole service is not. */
  warn(message: string, fields: Record<string, unknown>): void {
    const { name } = fields;
    if (typeof name !== 'string' || this.logs.warn.allows(name, message))
      this.logs.warn.write(message, fields);
  }
}
