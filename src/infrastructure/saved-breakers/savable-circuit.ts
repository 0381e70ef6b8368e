import type { Clock } from '../../application/ports/clock';
import { FORGOTTEN_AFTER_MS, type StateId } from '../../application/ports/store';
import { identityOf } from '../../domain/policies/breaker-identity';
import type { CircuitBreakerSettings } from '../../domain/policies/circuit-breaker';
import type { BreakerMachine } from '../memory/breaker/breaker-machine';
import { shifted } from '../memory/breaker/breaker-snapshot';
import { MemoryCircuit } from '../memory/breaker/breaker-store';
import type { BreakerKey, SavedBreaker } from './format';

/** What a circuit needs of its store. */
export interface CircuitOwner {
  /** Hands over what was saved under a key and has not expired. */
  take(key: BreakerKey): SavedBreaker | undefined;
  forget(circuit: SavableCircuit): void;
  wallTime(): number;
}

/** A breaker in memory that starts from what was saved of it. */
export class SavableCircuit extends MemoryCircuit {
  constructor(
    machine: BreakerMachine,
    clock: Clock,
    private readonly id: StateId,
    private settings: CircuitBreakerSettings,
    private readonly owner: CircuitOwner,
  ) {
    super(machine, clock);
    this.restore();
  }

  /** Undefined if there is nothing to remember. */
  save(wallTime: number): SavedBreaker | undefined {
    const now = this.clock.now();
    const snapshot = this.machine.snapshot(now);
    if (snapshot === undefined) return undefined;
    const onWall = shifted(snapshot, wallTime - now);
    const { spell, recordedAt, recoveryMs } = onWall;
    const quietSince = spell.state === 'open' ? spell.until : recordedAt + recoveryMs;
    // A job that runs less often than hourly has a recovery timeout or a window to match.
    const keptMs = Math.max(
      FORGOTTEN_AFTER_MS,
      this.machine.plainRecovery(),
      this.settings.window?.duration ?? 0,
    );
    return {
      ...this.key(),
      ...onWall,
      expiresAt: Math.min(Number.MAX_VALUE, Math.ceil(quietSince + keptMs)),
    };
  }

  /** A program may register defaults and then its configuration, and saved its breakers under the latter. */
  override reconfigure(settings: CircuitBreakerSettings): void {
    super.reconfigure(settings);
    this.settings = settings;
    this.restore();
  }

  dispose(): void {
    this.owner.forget(this);
  }

  private restore(): void {
    const saved = this.owner.take(this.key());
    const now = this.clock.now();
    // What it has seen in this process is newer.
    if (
      saved === undefined ||
      this.machine.closedPermit === undefined ||
      this.machine.snapshot(now) !== undefined
    )
      return;
    this.machine.restore(shifted(saved, now - this.owner.wallTime()));
  }

  private key(): BreakerKey {
    const { name, partition = null, overflow, repeat } = this.id;
    return { name, partition, overflow, repeat, settings: identityOf(this.settings) };
  }
}
