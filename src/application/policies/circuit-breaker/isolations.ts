import { MAX_NAMES } from '../../../domain/names';
import type { PolicyServices } from '../../calls/policy-catalog';
import { guarded } from '../../ports/awaitable';
import type { Circuit } from '../../ports/breaker-store';

const STORE = 'The breaker store';

/** One reason for a name's breakers to stay open. */
interface Hold {
  readonly name: string;
  /** `here` and `fleet` are an operator's, in this process alone or through the shared store. */
  readonly by: 'here' | 'fleet' | 'health';
  readonly circuits: Set<Circuit>;
}

/** The names that are held open. A breaker closes only when no name holds it any more. */
export class Isolations {
  /** Replaced, never changed, so that a strategy can tell when to look again. */
  holds: readonly Hold[] = [];
  /** The names that the shared store follows, each with the wait for its first answer while that lasts. */
  private readonly followed = new Map<string, Promise<unknown> | undefined>();

  constructor(private readonly services: PolicyServices) {}

  holdsOn(name: string): Hold[] {
    return this.holds.filter((hold) => this.services.identities().areSame(hold.name, name));
  }

  /** Opens a breaker, unless this hold has done so already. */
  async apply(hold: Hold, circuit: Circuit): Promise<void> {
    if (hold.circuits.has(circuit)) return;
    hold.circuits.add(circuit);
    await circuit.isolate();
  }

  hold(name: string, by: Hold['by']): Promise<unknown> {
    const known = this.holds.find((hold) => hold.name === name && hold.by === by);
    const hold = known ?? { name, by, circuits: new Set() };
    if (known === undefined) this.holds = [...this.holds, hold];
    return Promise.all(this.circuitsOf(name).map((circuit) => this.apply(hold, circuit)));
  }

  /** Ends some holds, and resets their breakers and the name's, but for those that another hold keeps open. */
  release(name: string, ending: readonly Hold[]): Promise<unknown> {
    this.holds = this.holds.filter((hold) => !ending.includes(hold));
    const circuits = new Set([...ending.flatMap((hold) => [...hold.circuits]), ...this.circuitsOf(name)]);
    const free = [...circuits].filter((circuit) => !this.holds.some((hold) => hold.circuits.has(circuit)));
    return Promise.all(free.map(async (circuit) => circuit.reset()));
  }

  /** After a reset: closes the fleet's breakers that a use case keeps under its own name, unless that name is isolated. */
  resetUseCases(name: string): Promise<unknown> {
    const { statesNamed, ports, identities } = this.services;
    const reached = this.circuitsOf(name);
    const isLeftOpen = (own: string): boolean => {
      const circuits = this.circuitsOf(own);
      return (
        !circuits.some((circuit) => circuit.stats().isolated) &&
        circuits.some((circuit) => circuit.state() !== 'closed' && reached.includes(circuit))
      );
    };
    const names = statesNamed(name).namesOf('circuitBreaker');
    const open = names.filter((own) => own !== identities().spell(name) && isLeftOpen(own));
    return Promise.all(
      open.flatMap((own) => [Promise.resolve(ports.breakerStore.reset?.(own)), this.release(own, [])]),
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

  private circuitsOf(name: string): Circuit[] {
    return this.services.statesNamed(name).of<Circuit>('circuitBreaker');
  }
}
