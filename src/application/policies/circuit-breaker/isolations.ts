import { MAX_NAMES } from '../../../domain/names';
import type { PolicyServices } from '../../calls/policy-catalog';
import { guarded } from '../../ports/awaitable';
import type { Circuit } from '../../ports/breaker-store';

export const KIND = 'circuitBreaker';
const STORE = 'The breaker store';

/** One reason for a name's calls to be refused. */
export interface Hold {
  readonly name: string;
  /** `here` and `fleet` are an operator's, in this process alone or through the shared store. */
  readonly by: 'here' | 'fleet' | 'health';
  /** It is not about a registered policy that the name resembles. */
  readonly isExact: boolean;
}

/**
 * The names that are held open. A breaker that is kept under such a name is isolated. One that was only made from
 * that name's policy stays as it is, since other policies may use it too, and its strategy refuses the calls.
 */
export class Isolations {
  /** Replaced, never changed, so that a strategy can tell when to look again. */
  holds: readonly Hold[] = [];
  /** The names that the shared store follows, each with the wait for its first answer while that lasts. */
  private readonly followed = new Map<string, Promise<unknown> | undefined>();

  constructor(readonly services: PolicyServices) {}

  /** The holds on any of these names, or on the policies of these. */
  holdsOn(names: readonly string[], origins: readonly string[]): Hold[] {
    const identities = this.services.identities();
    return this.holds.filter(
      ({ name, isExact }) =>
        names.includes(name) ||
        origins.some((each) => (isExact ? each === name : identities.areSame(each, name))),
    );
  }

  /** Runs a health check so that its calls pass the breakers that health holds open. Otherwise it could never pass again. */
  asHealthCheck(check: () => unknown): unknown {
    return this.holds.some(({ by }) => by === 'health') ? this.services.runtime.runMarked(check) : check();
  }

  /** Whether this is a health check's call, and only health holds these names. */
  letsCheckPass(names: readonly string[], origins: readonly string[]): boolean {
    const holds = this.services.runtime.isMarked() ? this.holdsOn(names, origins) : [];
    return holds.length > 0 && holds.every(({ by }) => by === 'health');
  }

  /** Whether a name is not about a registered policy that it resembles. */
  private isExact(given: string, spellings: readonly string[]): boolean {
    return spellings.length === 1 && this.services.identities().spell(given) !== given;
  }

  hold(given: string, by: Hold['by']): Promise<unknown> {
    const spellings = this.services.statesNamed(given).spellings(KIND);
    const isExact = this.isExact(given, spellings);
    const others = this.holds.filter((hold) => hold.by !== by || !spellings.includes(hold.name));
    this.holds = [...others, ...spellings.map((name) => ({ name, by, isExact }))];
    return Promise.all(
      spellings
        .flatMap((name) => this.services.statesUnder<Circuit>(KIND, name))
        .map(async (circuit) => circuit.isolate()),
    );
  }

  /** Ends some holds, and resets the breakers that the name reaches, but for those whose own name is still held. */
  release(given: string, ending: readonly Hold[]): Promise<unknown> {
    const { statesNamed, statesUnder } = this.services;
    this.holds = this.holds.filter((hold) => !ending.includes(hold));
    const circuits = new Set([
      ...statesNamed(given).of<Circuit>(KIND),
      ...ending.flatMap(({ name }) => statesUnder<Circuit>(KIND, name)),
    ]);
    for (const { name } of this.holds)
      for (const held of statesUnder<Circuit>(KIND, name)) circuits.delete(held);
    return Promise.all([...circuits].map(async (circuit) => circuit.reset()));
  }

  /** The holds that a reset of this name ends. */
  endedBy(given: string): Hold[] {
    const spellings = this.services.statesNamed(given).spellings(KIND);
    return this.holdsOn(spellings, this.isExact(given, spellings) ? [] : spellings);
  }

  /** After a reset: closes the fleet's breakers that a use case keeps under its own name, unless that name is isolated. */
  resetUseCases(given: string): Promise<unknown> {
    const { statesNamed, statesUnder, ports } = this.services;
    const states = statesNamed(given);
    const reached = states.of<Circuit>(KIND);
    const isLeftOpen = (name: string): boolean => {
      const circuits = statesUnder<Circuit>(KIND, name);
      return (
        !circuits.some((circuit) => circuit.stats().isolated) &&
        circuits.some((circuit) => circuit.state() !== 'closed' && reached.includes(circuit))
      );
    };
    const open = states
      .namesOf(KIND)
      .filter((name) => !states.spellings(KIND).includes(name) && isLeftOpen(name));
    return Promise.all(
      open.flatMap((name) => [Promise.resolve(ports.breakerStore.reset?.(name)), this.release(name, [])]),
    );
  }

  /** Has the shared store report these names' isolations. Gives a promise while it has not answered for the first time. */
  follow(names: readonly string[]): Promise<unknown> | undefined {
    const { ports, reporter } = this.services;
    for (const name of names) {
      if (this.followed.has(name) || this.followed.size >= MAX_NAMES) continue;
      const answer = ports.breakerStore.followIsolation?.(name);
      const known = answer && Promise.resolve(answer).catch((error: unknown) => reporter.fault(STORE, error));
      this.followed.set(
        name,
        known?.then(() => this.followed.set(name, undefined)),
      );
    }
    const pending = names.flatMap((name) => this.followed.get(name) ?? []);
    return pending.length === 0 ? undefined : Promise.all(pending);
  }

  /** What the lifecycle and a shared store do, neither of which waits for the outcome. */
  inBackground(step: () => unknown): void {
    guarded(this.services.reporter, STORE, step);
  }
}
