import type { Awaitable } from '../../../application/ports/awaitable';
import type { Circuit, CircuitStats, Verdict } from '../../../application/ports/breaker-store';
import { GRANTED, REFUSED, type Permit, type Refusal, type StateId } from '../../../application/ports/store';
import type { CircuitState } from '../../../domain/events';
import type { CircuitBreakerSettings } from '../../../domain/policies/circuit-breaker';
import { BreakerMachine, isProbe } from '../../memory/breaker/breaker-machine';
import type { Link } from '../link/link';
import { BreakerClient, type CircuitReport } from './breaker-client';
import { OutcomeBuffer } from './outcome-buffer';
import type { FleetView, NameView } from './protocol';

/** A denied lease is asked for again this soon at the latest, since a probe that tells nothing ends unannounced. */
const ASK_AGAIN_MS = 250;

let leasesNamed = 0;

/** What a circuit needs of its store. */
export interface CircuitOwner {
  readonly link: Link;
  readonly channel: string;
  /** Has `review` called shortly, or with `later` within a second. */
  schedule(circuit: SharedCircuit, when: 'soon' | 'later'): void;
  heard(name: string, view: NameView): void;
  isIsolated(name: string): boolean;
  forget(circuit: SharedCircuit): void;
}

/**
 * A breaker in this process that tells Redis what it sees, and is opened and closed by what Redis says of the fleet.
 * So it decides at once, and goes on alone when Redis is away. Only a probe of an open fleet asks first.
 */
export class SharedCircuit implements Circuit {
  readonly client: BreakerClient;
  private readonly link: Link;
  private readonly machine: BreakerMachine;
  private readonly unreported: OutcomeBuffer;
  /** The probes that hold a lease. */
  private readonly leases = new Map<Permit, { lease: string; spell: number }>();
  private running = 0;
  /** Whether a call can go straight to the machine. */
  private isPlain = false;
  private isIsolatedHere = false;
  private isDisposed = false;
  /** When the fleet's spell ends, by this process's clock. Undefined while the fleet is closed. */
  private fleetOpenUntil: number | undefined = undefined;
  private noLeaseBefore = 0;
  private isWaiting = false;
  private wasAlarming = false;
  private reportedAt = -Infinity;
  private reporting: Promise<unknown> | undefined = undefined;
  private learning: Promise<unknown> | undefined = undefined;

  constructor(
    private readonly owner: CircuitOwner,
    readonly id: StateId,
    settings: CircuitBreakerSettings,
    onChange: (from: CircuitState, to: CircuitState) => void,
  ) {
    this.link = owner.link;
    this.unreported = new OutcomeBuffer(owner.link.clock);
    // The answer to its last report may come after it was evicted, and then concerns no breaker in use.
    this.machine = new BreakerMachine(settings, owner.link.host.random, (from, to) => {
      if (!this.isDisposed) onChange(from, to);
    });
    this.client = new BreakerClient(owner.link, owner.channel, id, settings, (view, before) =>
      this.applyView(view, before),
    );
  }

  acquire(): Awaitable<Permit | Refusal> {
    const permit = this.isPlain ? this.machine.closedPermit : undefined;
    if (permit === undefined) return this.acquireSlowPath();
    this.running++;
    return permit;
  }

  record(permit: Permit, verdict: Verdict, slow: boolean): void {
    const { machine, unreported } = this;
    this.running--;
    if (verdict === 'success' && !slow && machine.isUnchangedBySuccess(permit)) {
      if (unreported.calls === 0) this.owner.schedule(this, 'soon');
      return unreported.add(verdict, slow);
    }
    const held = this.leases.get(permit);
    const wasClosed = permit === machine.closedPermit;
    machine.record(permit, verdict, slow, this.link.clock.now());
    if (held !== undefined) {
      this.leases.delete(permit);
      this.client.ignoreEarlierAnswers();
      void this.client.send(() => ({ probe: { ...held, verdict: slow ? 'failure' : verdict } }));
    } else if ((wasClosed || isProbe(permit)) && (verdict !== 'ignored' || slow)) {
      if (unreported.calls === 0 || verdict === 'failure' || slow) this.owner.schedule(this, 'soon');
      unreported.add(verdict, slow);
      if (!wasClosed || permit !== machine.closedPermit) void this.report();
    }
  }

  state(): CircuitState {
    return this.machine.state(this.link.clock.now());
  }

  stats(): CircuitStats {
    return this.machine.stats(this.link.clock.now());
  }

  isolate(): void {
    this.isIsolatedHere = true;
    this.follow();
  }

  reset(): void {
    this.isIsolatedHere = false;
    this.unreported.take();
    if (!this.follow()) this.machine.close();
  }

  isIdle(): boolean {
    return this.running === 0 && this.reporting === undefined && this.machine.isIdle(this.link.clock.now());
  }

  reconfigure(settings: CircuitBreakerSettings): void {
    this.machine.reconfigure(settings);
    this.client.reconfigure(settings);
    void this.report();
  }

  dispose(): void {
    this.isDisposed = true;
    this.owner.forget(this);
  }

  /** The name is being reset, which ends the fleet's spell. */
  forgetFleet(): void {
    this.fleetOpenUntil = undefined;
    this.client.ignoreEarlierAnswers();
  }

  /** Makes the machine show an isolation or an open fleet, and says whether there is either. */
  follow(): boolean {
    const now = this.link.clock.now();
    if (this.isIsolatedHere || this.owner.isIsolated(this.id.name)) this.machine.isolate(now);
    else if (this.fleetOpenUntil === undefined) return false;
    else this.machine.holdOpen(now, this.fleetOpenUntil);
    return true;
  }

  /** Reports now if that could matter to the fleet. Plain successes wait until `isRoutineDue` says so. */
  review(isRoutineDue: (reportedAt: number) => boolean): void {
    const isInDoubt = this.client.view?.isInDoubt;
    if (this.unreported.calls === 0 && !this.isWaiting && !isInDoubt) return;
    if (isInDoubt || this.wasAlarming || this.isAlarming() || isRoutineDue(this.reportedAt))
      void this.report();
    else this.owner.schedule(this, 'later');
  }

  /** Tells Redis what there is to tell, and learns the fleet's state. Reports within one turn are merged. */
  report(): Promise<unknown> {
    if (!this.isAlone()) return (this.reporting ??= this.client.send(() => this.takeReport()));
    // By the time that Redis is back, this would be stale.
    this.unreported.take();
    this.isWaiting = false;
    return Promise.resolve();
  }

  private isAlone(): boolean {
    return this.link.isDown(this.client.tag);
  }

  private isAlarming(): boolean {
    const { failureThreshold, failureRate, slowCall } = this.client.settings;
    return this.unreported.isAlarming(failureThreshold !== undefined, failureRate, slowCall?.rate);
  }

  private takeReport(): CircuitReport {
    const { machine, isWaiting } = this;
    this.reporting = undefined;
    this.isWaiting = false;
    this.wasAlarming = this.isAlarming();
    const outcomes = this.unreported.take();
    if (outcomes !== undefined || isWaiting) this.reportedAt = this.link.clock.now();
    const hasTripped =
      machine.closedPermit === undefined && this.fleetOpenUntil === undefined && !this.stats().isolated;
    // Twice the spell, since it stays in doubt until a call comes to probe.
    return { outcomes, isWaiting, trippedMs: hasTripped ? 2 * machine.plainRecovery() : 0 };
  }

  private applyView(view: FleetView, before: FleetView | undefined): void {
    const isNewSpell = view.spell !== before?.spell;
    const wasOpen = this.fleetOpenUntil !== undefined;
    this.isPlain = this.link.settings.onOutage === 'local';
    // Every answer is late, so the earliest end that one gives for a spell is the truest.
    const known = isNewSpell || view.recoveryMs !== before.recoveryMs ? undefined : this.fleetOpenUntil;
    this.fleetOpenUntil =
      view.openings === 0 ? undefined : Math.min(known ?? Infinity, this.link.clock.now() + view.leftMs);
    if (isNewSpell) this.noLeaseBefore = 0;
    if (view.isInDoubt) this.owner.schedule(this, 'soon');
    this.owner.heard(this.id.name, view);
    if (this.follow()) return;
    if (!isNewSpell || before === undefined) return;
    if (view.spell > 0 || (wasOpen && view.resetAt > before.resetAt)) this.machine.close();
    // Redis has lost its data, which is no reason to close. A vote puts it right.
    else if (wasOpen) void this.report();
  }

  private acquireSlowPath(): Awaitable<Permit | Refusal> {
    const { link, id } = this;
    if (!this.isAlone())
      return this.client.view === undefined
        ? this.acquireOnceKnown()
        : this.decide(this.fleetOpenUntil !== undefined);
    if (link.settings.onOutage === 'local' || this.stats().isolated) return this.decide(false);
    if (link.settings.onOutage === 'reject')
      throw link.failure(id.name, `the breaker of "${id.name}" admits nothing`);
    this.running++;
    return GRANTED;
  }

  /** The first calls wait to hear, so that a replica which starts does not rush at what the others are sparing. */
  private async acquireOnceKnown(): Promise<Permit | Refusal> {
    this.running++;
    await (this.learning ??= this.report().then(() => (this.learning = undefined)));
    this.running--;
    return this.client.view === undefined && !this.isAlone() ? this.decide(false) : this.acquireSlowPath();
  }

  private decide(needsLease: boolean): Awaitable<Permit | Refusal> {
    const now = this.link.clock.now();
    const answer =
      needsLease && now < this.noLeaseBefore && this.state() === 'halfOpen'
        ? REFUSED
        : this.machine.acquire(now);
    if (answer.admitted) {
      this.running++;
      return needsLease && isProbe(answer) ? this.lease(answer) : answer;
    }
    if (!this.isWaiting) this.owner.schedule(this, 'soon');
    this.isWaiting = true;
    return answer;
  }

  private async lease(probe: Permit): Promise<Permit | Refusal> {
    const { link } = this;
    const lease = `${link.replica}:${(++leasesNamed).toString(36)}`;
    const view = await this.client.send(() => ({ lease }));
    if (view?.granted) {
      this.leases.set(probe, { lease, spell: view.spell });
      return probe;
    }
    this.running--;
    this.machine.record(probe, 'ignored', false, link.clock.now());
    if (view === undefined) return this.isAlone() ? this.acquireSlowPath() : this.decide(false);
    this.noLeaseBefore = link.clock.now() + Math.min(view.retryMs, ASK_AGAIN_MS);
    return view.openings === 0 ? this.decide(false) : REFUSED;
  }
}
