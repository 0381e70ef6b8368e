import type { BreakerStore, Circuit, CircuitStats, Verdict } from '../../../application/ports/breaker-store';
import type { Clock, Random } from '../../../application/ports/clock';
import type { Permit, Refusal, StateId } from '../../../application/ports/store';
import type { CircuitState } from '../../../domain/events';
import type { CircuitBreakerSettings } from '../../../domain/policies/circuit-breaker';
import { BreakerMachine } from './breaker-machine';

/** Gives a machine its time. A healthy call never reads the clock, which would be a third of its cost. */
export class MemoryCircuit implements Circuit {
  private running = 0;

  constructor(
    protected readonly machine: BreakerMachine,
    protected readonly clock: Clock,
  ) {}

  acquire(): Permit | Refusal {
    const answer = this.machine.closedPermit ?? this.machine.acquire(this.clock.now());
    if (answer.admitted) this.running++;
    return answer;
  }

  record(permit: Permit, verdict: Verdict, slow: boolean): void {
    this.running--;
    if (verdict === 'success' && !slow && this.machine.isUnchangedBySuccess(permit)) return;
    this.machine.record(permit, verdict, slow, this.clock.now());
  }

  state(): CircuitState {
    return this.machine.state(this.clock.now());
  }

  stats(): CircuitStats {
    return this.machine.stats(this.clock.now());
  }

  isolate(): void {
    this.machine.isolate(this.clock.now());
  }

  reset(): void {
    this.machine.close();
  }

  isIdle(): boolean {
    return this.running === 0 && this.machine.isIdle(this.clock.now());
  }

  reconfigure(settings: CircuitBreakerSettings): void {
    this.machine.reconfigure(settings);
  }
}

/** Breakers in this process's memory. */
export class MemoryBreakerStore implements BreakerStore {
  constructor(
    private readonly clock: Clock,
    private readonly random: Random,
  ) {}

  open(
    _id: StateId,
    settings: CircuitBreakerSettings,
    onChange: (from: CircuitState, to: CircuitState) => void,
  ): Circuit {
    return new MemoryCircuit(new BreakerMachine(settings, this.random, onChange), this.clock);
  }
}
