import { MAX_NAMES, UNNAMED } from '../../../domain/names';
import { fold } from '../../../domain/options/fold';
import { isStateless, type Layer } from '../../../domain/policies/layers';
import { Registry } from './registry';

/** What a call says of itself. */
export interface Caller {
  readonly name: string;
  /** Its name is only a default, which gives way to that of a registered policy. */
  readonly isNameDefault: boolean;
}

/** Whose call it is: the name of its counts, its span and its cached values, and that of each layer's state. */
export interface Identity {
  readonly name: string;
  /** Keeps its cached values apart. A use case whose id only resembles a registered name has its own. */
  readonly keyScope: string;
  stateNameOf(layer: Layer): string;
}

/** The one place that works out names, given the policies that are registered at one moment. */
export class Identities {
  constructor(
    readonly registry = new Registry(),
    /** By folded name, the first spelling that a registration or a call gave. It lasts, so that nothing is renamed while it runs. */
    private readonly spellings = new Map<string, string>(),
  ) {}

  with(registry: Registry): Identities {
    return new Identities(registry, this.spellings);
  }

  noteSpelling(name: string): void {
    if (this.spellings.size < 2 * MAX_NAMES && !this.spellings.has(fold(name)))
      this.spellings.set(fold(name), name);
  }

  /** The one spelling of a registered name. Any other name stays as it is. */
  spell(name: string): string {
    const { registry } = this;
    if (registry.get(name) === undefined) return name;
    const [first, registered] = [this.spellings.get(fold(name)), registry.nameFor(name)];
    // Two registered names may differ only in case or separators.
    return first !== undefined && registry.nameFor(first) === registered ? first : (registered ?? name);
  }

  /** Whether a handle of one name reaches what was made from the policy of the other. */
  areSame(first: string, second: string): boolean {
    return (
      first === second ||
      (fold(first) === fold(second) && this.registry.nameFor(first) === this.registry.nameFor(second))
    );
  }

  /** Whether a policy is registered under a name, or a call has looked for one. */
  isReferenced(name: string): boolean {
    return this.spellings.has(fold(name));
  }

  /** `references` are the names that the call's policy looks up, outermost first. */
  identify({ name: given, isNameDefault }: Caller, references: readonly string[]): Identity {
    const own = references.some((each) => this.areSame(each, given)) ? this.spell(given) : given;
    const [outermost] = references;
    const givesWay = isNameDefault || given === UNNAMED;
    const name = givesWay && outermost !== undefined ? this.spell(outermost) : own;
    return {
      name,
      keyScope: givesWay || references.includes(given) ? name : given,
      stateNameOf: ({ policy, path, sharedAs }) => {
        const registered = sharedAs ?? (givesWay ? path[0] : undefined);
        if (registered !== undefined) return policy.name ?? this.spell(registered);
        // A limit that a method or a route has written beside a registered policy is its own.
        return policy.name ?? (own === UNNAMED || isStateless(policy) ? name : own);
      },
    };
  }
}
