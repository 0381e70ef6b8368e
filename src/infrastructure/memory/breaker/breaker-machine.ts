import type { CircuitStats, Verdict } from '../../../application/ports/breaker-store';
import type { Random } from '../../../application/ports/clock';
import { FORGOTTEN_AFTER_MS, REFUSED, type Permit, type Refusal } from '../../../application/ports/store';
import { BackoffDelays, plainDelay } from '../../../domain/backoff-delay';
import type { CircuitState } from '../../../domain/events';
import type { CircuitBreakerSettings } from '../../../domain/policies/circuit-breaker';
import type { BreakerSnapshot } from './breaker-snapshot';
import { outcomeWindow, type OutcomeWindow } from './outcome-window';

/** A closed spell is the permit of every call in it, so an outcome from an earlier spell is told apart for free. */
interface Closed extends Permit {
  readonly state: 'closed';
}

interface Open {
  readonly state: 'open';
  readonly since: number;
  /** Infinity while it is isolated. */
  until: number;
}

interface HalfOpen {
  readonly state: 'halfOpen';
  /** The probes that hold a slot, oldest first. */
  readonly probes: Set<Probe>;
  successes: number;
  /** Probes that failed or were slow. */
  failures: number;
}

interface Probe extends Permit {
  readonly spell: HalfOpen;
  readonly lapsesAt: number;
}

/** A breaker's states and the moves between them. It is told the time, and knows no timer. */
export class BreakerMachine {
  private spell: Closed | Open | HalfOpen = { state: 'closed', admitted: true };
  private consecutiveFailures = 0;
  private recordedAt = -Infinity;
  private window: OutcomeWindow | undefined;
  /** Openings since it was last closed. */
  private openings = 0;
  /** The length of the last of them. */
  private recoveryMs = 0;
  private recoveryDelays = new BackoffDelays();

  constructor(
    private settings: CircuitBreakerSettings,
    private readonly random: Random,
    private readonly onChange: (from: CircuitState, to: CircuitState) => void,
  ) {
    this.window = settings.window && outcomeWindow(settings.window);
  }

  /** The permit for any call while it is closed, which needs no reading of the clock. */
  get closedPermit(): Permit | undefined {
    return this.spell.state === 'closed' ? this.spell : undefined;
  }

  /** Whether a plain success with this permit would change nothing. */
  isUnchangedBySuccess(permit: Permit): boolean {
    return permit === this.spell && this.consecutiveFailures === 0 && this.window === undefined;
  }

  state(now: number): CircuitState {
    if (this.spell.state === 'open' && now >= this.spell.until) {
      this.enter({ state: 'halfOpen', probes: new Set(), successes: 0, failures: 0 });
    }
    return this.spell.state;
  }

  acquire(now: number): Permit | Refusal {
    this.state(now);
    const { spell } = this;
    if (spell.state === 'closed') return spell;
    if (spell.state === 'halfOpen') return this.probe(spell, now);
    return spell.until === Infinity ? REFUSED : { admitted: false, retryAfterMs: spell.until - now };
  }

  record(permit: Permit, verdict: Verdict, slow: boolean, now: number): void {
    const { spell } = this;
    this.recordedAt = now;
    if (permit === spell) this.recordCall(verdict, slow, now);
    else if (isProbe(permit) && permit.spell === spell) this.recordProbe(permit, verdict, slow, now);
  }

  stats(now: number): CircuitStats {
    const { calls = 0, failures = 0, slowCalls = 0 } = this.window?.tally(now) ?? {};
    return {
      isolated: this.spell.state === 'open' && this.spell.until === Infinity,
      consecutiveFailures: this.consecutiveFailures,
      calls,
      failureRate: failures / Math.max(1, calls),
      slowCallRate: slowCalls / Math.max(1, calls),
    };
  }

  /** Whether it is closed and remembers nothing that could help to open it, or has long been left alone. */
  isIdle(now: number): boolean {
    const { spell } = this;
    const quietSince = Math.max(this.recordedAt, spell.state === 'open' ? spell.until : -Infinity);
    if (now - quietSince >= FORGOTTEN_AFTER_MS) return true;
    if (spell.state !== 'closed') return false;
    const { consecutiveFailures, failureRate, slowCallRate } = this.stats(now);
    return (
      failureRate + slowCallRate === 0 &&
      (consecutiveFailures === 0 || this.settings.failureThreshold === undefined)
    );
  }

  isolate(now: number): void {
    this.enter({ state: 'open', since: now, until: Infinity });
  }

  /** Opens it, or changes how long it stays open, on evidence from elsewhere. */
  holdOpen(now: number, until: number): void {
    if (until > now) this.enter({ state: 'open', since: now, until });
    else if (this.spell.state !== 'halfOpen')
      this.enter({ state: 'halfOpen', probes: new Set(), successes: 0, failures: 0 });
  }

  close(): void {
    this.consecutiveFailures = 0;
    this.openings = this.recoveryMs = 0;
    this.recoveryDelays = new BackoffDelays();
    this.window = this.settings.window && outcomeWindow(this.settings.window);
    this.enter({ state: 'closed', admitted: true });
  }

  reconfigure(settings: CircuitBreakerSettings): void {
    const recoveryBefore = this.plainRecovery();
    this.settings = settings;
    this.window =
      settings.window && (this.window?.resized(settings.window) ?? outcomeWindow(settings.window));
    const { spell } = this;
    if (spell.state === 'open' && spell.until !== Infinity && this.plainRecovery() !== recoveryBefore) {
      spell.until = spell.since + this.plainRecovery();
    }
  }

  /** Undefined when it is as good as new, or isolated, which only a reset ends. */
  snapshot(now: number): BreakerSnapshot | undefined {
    const { spell, openings, recoveryMs, consecutiveFailures, recordedAt, window } = this;
    const { isolated, calls } = this.stats(now);
    if (isolated || (spell.state === 'closed' && consecutiveFailures + calls === 0)) return undefined;
    return {
      spell:
        spell.state === 'halfOpen'
          ? { state: spell.state, successes: spell.successes, failures: spell.failures }
          : spell.state === 'open'
            ? { ...spell }
            : { state: spell.state },
      openings,
      recoveryMs,
      consecutiveFailures,
      recordedAt,
      ...(window && calls > 0 && { window: window.snapshot(now) }),
    };
  }

  /** Puts a machine that is as good as new where another left off. That is no change of state, so nobody is told. */
  restore({ spell, openings, recoveryMs, consecutiveFailures, recordedAt, window }: BreakerSnapshot): void {
    if (spell.state === 'open') this.spell = { ...spell };
    else if (spell.state === 'halfOpen') this.spell = { ...spell, probes: new Set() };
    this.openings = openings;
    this.recoveryMs = recoveryMs;
    this.recoveryDelays = new BackoffDelays(openings, recoveryMs);
    this.consecutiveFailures = consecutiveFailures;
    this.recordedAt = recordedAt;
    if (window !== undefined) this.window?.restore(window);
  }

  private probe(spell: HalfOpen, now: number): Permit | Refusal {
    for (const probe of spell.probes) if (now >= probe.lapsesAt) spell.probes.delete(probe);
    if (spell.probes.size >= this.settings.halfOpenCalls) return REFUSED;
    const probe: Probe = {
      admitted: true,
      spell,
      lapsesAt: now + (this.settings.probeTimeout ?? this.plainRecovery()),
    };
    spell.probes.add(probe);
    return probe;
  }

  private recordCall(verdict: Verdict, slow: boolean, now: number): void {
    if (verdict === 'ignored' && !slow) return;
    if (verdict === 'failure') this.consecutiveFailures++;
    else if (verdict === 'success') this.consecutiveFailures = 0;
    this.window?.add(verdict === 'failure', slow, now);
    if (this.shouldTrip(now)) this.open(now);
  }

  // A probe that has lost its slot still counts, or a dependency slower than `probeTimeout` could never recover.
  private recordProbe(probe: Probe, verdict: Verdict, slow: boolean, now: number): void {
    probe.spell.probes.delete(probe);
    if (verdict === 'failure') this.consecutiveFailures++;
    if (verdict === 'failure' || slow) {
      if (++probe.spell.failures >= (this.settings.probeFailureThreshold ?? 1)) this.open(now);
    } else if (verdict === 'success' && ++probe.spell.successes >= this.settings.successThreshold)
      this.close();
  }

  private shouldTrip(now: number): boolean {
    const { failureThreshold = Infinity, failureRate = Infinity, slowCall, minimumCalls } = this.settings;
    if (this.consecutiveFailures >= failureThreshold) return true;
    if (this.window === undefined) return false;
    const { calls, failures, slowCalls } = this.window.tally(now);
    return (
      calls >= minimumCalls &&
      (failures / calls >= failureRate || slowCalls / calls >= (slowCall?.rate ?? Infinity))
    );
  }

  private open(now: number): void {
    this.recoveryMs = this.recoveryDelays.next(this.settings.recoveryTimeout, this.random);
    this.openings++;
    this.enter({ state: 'open', since: now, until: now + this.recoveryMs });
  }

  /** The length of the latest open spell, without jitter. */
  plainRecovery(): number {
    return plainDelay(this.settings.recoveryTimeout, Math.max(1, this.openings));
  }

  private enter(spell: Closed | Open | HalfOpen): void {
    const from = this.spell.state;
    this.spell = spell;
    if (from !== spell.state) this.onChange(from, spell.state);
  }
}

export function isProbe(permit: Permit): permit is Probe {
  return 'spell' in permit;
}
