import type { BreakerStore, Circuit } from '../../application/ports/breaker-store';
import type { StateId, StoreHost } from '../../application/ports/store';
import { ConfigurationError } from '../../domain/errors';
import type { CircuitState } from '../../domain/events';
import { MAX_NAMES } from '../../domain/names';
import type { CircuitBreakerSettings } from '../../domain/policies/circuit-breaker';
import { BreakerMachine } from '../memory/breaker/breaker-machine';
import { shifted } from '../memory/breaker/breaker-snapshot';
import { MemoryCircuit } from '../memory/breaker/breaker-store';
import {
  MAX_BREAKERS,
  readSaved,
  VERSION,
  type BreakerKey,
  type SavedBreaker,
  type SavedBreakers,
} from './format';
import { SavableCircuit, type CircuitOwner } from './savable-circuit';

/** How many characters of JSON the breakers of one save may take. */
const MAX_LENGTH = 8 * 2 ** 20;

/** Breakers in memory, whose state can be handed to a later process. */
export interface SavableBreakers extends BreakerStore {
  /** The breakers and isolations as they stand, for a later `savableBreakers(saved)`. It also works after `close()`. */
  save(): SavedBreakers;
}

/**
 * A `breakerStore` for short-lived processes. `saved` is what an earlier `save()` gave, or its JSON as text or bytes,
 * or nothing on a first run. Throws `ConfigurationError` if that is corrupt, or in a newer version of the format.
 */
export function savableBreakers(saved?: SavedBreakers | string | Uint8Array | null): SavableBreakers {
  return new SavableBreakerStore(saved === undefined || saved === null ? undefined : readSaved(saved));
}

class SavableBreakerStore implements SavableBreakers, CircuitOwner {
  private host: StoreHost | undefined = undefined;
  /** The wall's time less the clock's, when it was attached. */
  private offsetMs = 0;
  private readonly circuits = new Set<SavableCircuit>();
  /** The saved breakers that this process has not opened. */
  private carried = new Map<string, SavedBreaker>();
  private isolated = new Set<string>();

  constructor(saved: SavedBreakers | undefined) {
    if (saved !== undefined) this.load(saved);
  }

  attach(host: StoreHost): void {
    // A second orchestrator takes over from the first.
    if (this.host !== undefined) this.load(this.save());
    this.circuits.clear();
    this.host = host;
    this.offsetMs = Date.now() - host.clock.now();
    for (const name of this.isolated) host.isolateBreakers?.(name);
  }

  open(
    id: StateId,
    settings: CircuitBreakerSettings,
    onChange: (from: CircuitState, to: CircuitState) => void,
  ): Circuit {
    if (this.host === undefined)
      throw new ConfigurationError(
        'savableBreakers() is not attached: pass it to an orchestrator as breakerStore',
      );
    const { clock, random } = this.host;
    const machine = new BreakerMachine(settings, random, onChange);
    if (settings.scope === 'process') return new MemoryCircuit(machine, clock);
    const circuit = new SavableCircuit(machine, clock, id, settings, this);
    this.circuits.add(circuit);
    return circuit;
  }

  isolate(name: string): void {
    if (this.isolated.size >= MAX_NAMES && !this.isolated.has(name))
      throw new ConfigurationError(`savableBreakers() keeps at most ${MAX_NAMES} isolated names: reset some`);
    this.isolated.add(name);
    this.host?.isolateBreakers?.(name);
  }

  reset(name: string): void {
    this.isolated.delete(name);
    for (const [key, breaker] of this.carried) if (breaker.name === name) this.carried.delete(key);
    this.host?.resetBreakers(name);
  }

  save(): SavedBreakers {
    const savedAt = Math.round(this.wallTime());
    const own = [...this.circuits].flatMap((circuit) => circuit.save(savedAt) ?? []);
    const current = [...own, ...this.carried.values()].filter(({ expiresAt }) => expiresAt > savedAt);
    return { version: VERSION, savedAt, isolated: [...this.isolated], breakers: withinBounds(current) };
  }

  take(key: BreakerKey): SavedBreaker | undefined {
    const saved = this.carried.get(textOf(key));
    this.carried.delete(textOf(key));
    return saved !== undefined && saved.expiresAt > this.wallTime() ? saved : undefined;
  }

  forget(circuit: SavableCircuit): void {
    this.circuits.delete(circuit);
  }

  /** The later of two readings: the wall clock can be set back, and the orchestrator's stands still in a suspended process. */
  wallTime(): number {
    return Math.max(Date.now(), this.host === undefined ? 0 : this.host.clock.now() + this.offsetMs);
  }

  private load({ savedAt, isolated, breakers }: SavedBreakers): void {
    // What a machine with a clock ahead of ours has saved counts as saved just now, or its spells would last too long.
    const byMs = Math.min(0, Date.now() - savedAt);
    const moved = breakers.map((each) => ({ ...shifted(each, byMs), expiresAt: each.expiresAt + byMs }));
    // Of two under one key, the first is the more important.
    this.carried = new Map(moved.reverse().map((each) => [textOf(each), each]));
    this.isolated = new Set(isolated);
  }
}

function textOf({ name, partition, overflow, repeat, settings }: BreakerKey): string {
  return JSON.stringify([name, partition, overflow, repeat, settings]);
}

/** Copies as many as fit: first those that refuse calls, then those with failures in a row, and the latest first. */
function withinBounds(breakers: readonly SavedBreaker[]): SavedBreaker[] {
  const rankOf = ({ spell, consecutiveFailures }: SavedBreaker): number =>
    spell.state === 'closed' ? Math.min(1, consecutiveFailures) : 2;
  const kept: SavedBreaker[] = [];
  let room = MAX_LENGTH;
  for (const breaker of breakers.toSorted((a, b) => rankOf(b) - rankOf(a) || b.expiresAt - a.expiresAt)) {
    if (kept.length === MAX_BREAKERS) break;
    const text = JSON.stringify(breaker);
    if (text.length > room) continue;
    room -= text.length;
    kept.push(JSON.parse(text) as SavedBreaker);
  }
  return kept;
}
