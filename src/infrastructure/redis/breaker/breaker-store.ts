import type { BreakerStore, Circuit } from '../../../application/ports/breaker-store';
import type { StateId } from '../../../application/ports/store';
import { addTo, removeFrom } from '../../../domain/collections/sets-by-key';
import type { CircuitState } from '../../../domain/events';
import type { CircuitBreakerSettings } from '../../../domain/policies/circuit-breaker';
import { MemoryBreakerStore } from '../../memory/breaker/breaker-store';
import { Notices, type NoticeListener } from '../link/notices';
import { RedisStore } from '../redis-store';
import { nameKeyOf } from './breaker-client';
import type { NameView } from './protocol';
import { ReportSchedule } from './report-schedule';
import { SharedCircuit, type CircuitOwner } from './shared-circuit';
import { SharedName } from './shared-name';

const READ_FOLLOWED_EVERY_MS = 1000;

/** Breakers that the whole fleet opens, probes and closes together. */
export class RedisBreakerStore extends RedisStore implements BreakerStore, CircuitOwner, NoticeListener {
  private readonly notices = new Notices(this.link, this);
  private readonly reports = new ReportSchedule(this.link.clock);
  readonly channel = this.notices.channel;
  /** The names that have a breaker here, or that were isolated from here. */
  private readonly names = new Map<string, SharedName>();
  /** Who is to read Redis again when a notice comes. */
  private readonly readers = new Map<string, Set<SharedName | SharedCircuit>>();

  private readonly followed = new Set<SharedName>();
  private nextReadAt = 0;

  open(
    id: StateId,
    settings: CircuitBreakerSettings,
    onChange: (from: CircuitState, to: CircuitState) => void,
  ): Circuit {
    const { clock, random } = this.link.host;
    if (settings.scope === 'process')
      return new MemoryBreakerStore(clock, random).open(id, settings, onChange);
    const circuit = new SharedCircuit(this, id, settings, onChange);
    this.named(id.name).circuits.add(circuit);
    addTo(this.readers, circuit.client.notice, circuit);
    circuit.follow();
    if (this.link.hasContact) void circuit.report();
    return circuit;
  }

  isolate(name: string): Promise<void> {
    return this.named(name).isolate();
  }

  reset(name: string): Promise<void> {
    return this.named(name)
      .reset()
      .finally(() => this.dropIfUnused(name));
  }

  followIsolation(name: string): Promise<unknown> | undefined {
    const shared = this.named(name);
    this.followed.add(shared);
    shared.isFollowed = true;
    if (shared.isIsolated) this.link.host.isolateBreakers?.(name);
    return this.link.isDown(shared.tag) ? undefined : shared.report();
  }

  override close(): Promise<void> {
    this.reports.close();
    this.notices.close();
    return super.close();
  }

  schedule(circuit: SharedCircuit, when: 'soon' | 'later'): void {
    this.reports.add(circuit, when);
  }

  heard(name: string, view: NameView): void {
    this.names.get(name)?.applyView(view);
    // A breaker's report tells of its own name alone, and a notice can be lost.
    const now = this.link.clock.now();
    if (now < this.nextReadAt) return;
    this.nextReadAt = now + READ_FOLLOWED_EVERY_MS;
    for (const shared of this.followed) void shared.report();
  }

  isIsolated(name: string): boolean {
    return this.names.get(name)?.isIsolated ?? false;
  }

  forget(circuit: SharedCircuit): void {
    this.names.get(circuit.id.name)?.circuits.delete(circuit);
    removeFrom(this.readers, circuit.client.notice, circuit);
    this.dropIfUnused(circuit.id.name);
  }

  changed(key: string): void {
    for (const reader of this.readers.get(key) ?? []) void reader.report();
  }

  missed(): void {
    for (const key of this.readers.keys()) this.changed(key);
  }

  // Redis can lose an isolation while the connection stays, and a replica without calls makes no report.
  checked(): void {
    for (const shared of this.names.values()) if (shared.isIsolated) void shared.report();
  }

  private named(name: string): SharedName {
    let shared = this.names.get(name);
    if (shared === undefined) {
      shared = new SharedName(this.link, this.channel, name, () => this.dropIfUnused(name));
      this.names.set(name, shared);
      addTo(this.readers, nameKeyOf(this.link, name), shared);
      this.link.start(shared.tag);
      this.notices.start();
    }
    return shared;
  }

  private dropIfUnused(name: string): void {
    const shared = this.names.get(name);
    if (shared === undefined || !shared.isUnused) return;
    this.names.delete(name);
    removeFrom(this.readers, nameKeyOf(this.link, name), shared);
  }
}
