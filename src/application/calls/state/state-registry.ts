import type { EventDetails } from '../../../domain/events';
import { MAX_NAMES, OVERFLOW_NAME } from '../../../domain/names';
import type { FaultLog } from '../../ports/awaitable';
import { BoundedTable } from './bounded-table';
import { asksTheSame, StateGroup, type StateRequest } from './state-group';

/** How many different settings of one kind get state of their own under one name. */
const MAX_VARIANTS = 256;

type Overflowed = (name: string, of: EventDetails['overflow']['of']) => void;

/** The groups of one kind under one name. */
class Variants {
  groups: StateGroup[] = [];
  private spare: StateGroup | undefined;

  /** `name` is undefined for the variants that names past the bound share. */
  constructor(
    private readonly name: string | undefined,
    private readonly log: FaultLog,
    private readonly overflowed: Overflowed,
  ) {}

  find(request: StateRequest): StateGroup | undefined {
    return this.groups.find((group) => asksTheSame(group.request, request));
  }

  get(request: StateRequest): StateGroup {
    return this.find(request) ?? this.add({ ...request, name: this.name ?? OVERFLOW_NAME });
  }

  remove(group: StateGroup): void {
    this.groups = this.groups.filter((other) => other !== group);
  }

  all(): StateGroup[] {
    return this.spare === undefined ? this.groups : [...this.groups, this.spare];
  }

  isIdle(): boolean {
    return this.all().every((group) => group.isIdle());
  }

  private add(request: StateRequest): StateGroup {
    const partitionsOverflowed = (): void => this.overflowed(request.name, 'partitions');
    if (this.groups.length >= MAX_VARIANTS) {
      const idle = this.groups.find((group) => group.isIdle());
      if (idle === undefined) {
        this.overflowed(request.name, 'settings');
        return (this.spare ??= new StateGroup(
          { ...request, maxPartitions: undefined },
          true,
          this.log,
          partitionsOverflowed,
        ));
      }
      idle.evict();
      this.remove(idle);
    }
    const group = new StateGroup(request, this.name === undefined, this.log, partitionsOverflowed);
    this.groups.push(group);
    return group;
  }
}

/** Every state of an orchestrator, by kind, name and settings. */
export class StateRegistry {
  private readonly kinds = new Map<string, BoundedTable<Variants>>();

  constructor(
    private readonly log: FaultLog,
    private readonly overflowed: Overflowed,
  ) {}

  /** The group for a request, made if it is new. */
  groupFor(request: StateRequest): StateGroup {
    return this.namesOf(request.kind).get(request.name).get(request);
  }

  /** The group for a request, if there is one. */
  find(request: StateRequest): StateGroup | undefined {
    return this.variantsOf(request)?.find(request);
  }

  /** Puts a retired group back, under the settings that it has now, in the place of any that had them. */
  replace(rival: StateGroup | undefined, group: StateGroup): void {
    if (rival !== undefined) this.retire(rival);
    rival?.dispose();
    this.variantsOf(group.request)?.groups.push(group);
  }

  /** Forgets a group. Calls that hold it go on using it. */
  retire(group: StateGroup): void {
    this.variantsOf(group.request)?.remove(group);
  }

  /** The groups of a kind that are kept under a name, whatever their settings. */
  groupsUnder(kind: string, name: string): StateGroup[] {
    return this.variantsOf({ kind, name })?.all() ?? [];
  }

  *groups(): Generator<StateGroup> {
    for (const names of this.kinds.values()) for (const variants of names.values()) yield* variants.all();
  }

  private variantsOf({ kind, name }: { kind: string; name: string }): Variants | undefined {
    return this.kinds.get(kind)?.peek(name);
  }

  private namesOf(kind: string): BoundedTable<Variants> {
    let names = this.kinds.get(kind);
    if (names === undefined) {
      names = new BoundedTable<Variants>(MAX_NAMES, {
        create: (name) => new Variants(name, this.log, this.overflowed),
        evicted: (variants) => variants.all().forEach((group) => group.evict()),
        overflowed: () => this.overflowed(OVERFLOW_NAME, 'names'),
      });
      this.kinds.set(kind, names);
    }
    return names;
  }
}
