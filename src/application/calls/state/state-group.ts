import { ConfigurationError } from '../../../domain/errors';
import { compareData } from '../../../domain/options/checked-data';
import type { Scope } from '../../../domain/policies/shared-options';
import { guarded, type FaultLog } from '../../ports/awaitable';
import type { PolicyState, StateId } from '../../ports/store';
import { storeFailed } from '../../ports/store-failure';
import { BoundedTable } from './bounded-table';

export type AnyState = PolicyState<object>;

/** The state that a policy asks for. */
export interface StateRequest {
  readonly kind: string;
  readonly name: string;
  readonly settings: object;
  /** Undefined when the policy is not partitioned. */
  readonly maxPartitions: number | undefined;
  readonly repeat: number;
  create(id: StateId, settings: object): AnyState;
}

export function asksTheSame(first: StateRequest, second: StateRequest): boolean {
  return (
    first.repeat === second.repeat &&
    first.maxPartitions === second.maxPartitions &&
    compareData(first.settings, second.settings) !== 'different'
  );
}

/** Undefined for a kind of state that cannot be shared. */
export function scopeOf({ settings }: StateRequest): Scope | undefined {
  return (settings as { scope?: Scope }).scope;
}

/** The states of one kind, name and settings: a single one, or one for each partition. */
export class StateGroup {
  /** Set when it was dropped for being idle, so that whoever holds it looks it up again. */
  evicted = false;
  onDispose: (() => void) | undefined = undefined;
  private single: AnyState | undefined = undefined;
  private readonly partitions: BoundedTable<AnyState> | undefined;

  constructor(
    public request: StateRequest,
    private readonly overflow: boolean,
    private readonly log: FaultLog,
    overflowed: () => void,
  ) {
    const { maxPartitions } = request;
    this.partitions =
      maxPartitions === undefined
        ? undefined
        : new BoundedTable(maxPartitions, {
            create: (partition) => this.create(partition, partition === undefined),
            evicted: (state) => this.disposeOf(state),
            overflowed,
          });
  }

  stateFor(partition: string | undefined): AnyState {
    if (this.partitions === undefined) return (this.single ??= this.create(undefined, false));
    if (partition !== undefined) return this.partitions.get(partition);
    const { kind, name } = this.request;
    throw new ConfigurationError(
      `The ${kind} of "${name}" is partitioned, so each call needs options.partition, such as a tenant or a host`,
      { policyName: name },
    );
  }

  /** Never the state that newcomers share: where the table is full, one that is not kept. */
  ownStateOf(partition: string): AnyState | undefined {
    this.partitions?.get(partition);
    return this.partitions && (this.partitions.peek(partition) ?? this.create(partition, false));
  }

  states(): Iterable<AnyState> {
    return this.partitions?.values() ?? (this.single === undefined ? [] : [this.single]);
  }

  isIdle(): boolean {
    for (const state of this.states()) if (!state.isIdle()) return false;
    return true;
  }

  reconfigure(request: StateRequest): void {
    this.request = request;
    if (this.partitions !== undefined) this.partitions.capacity = request.maxPartitions ?? 0;
    for (const state of this.states())
      guarded(this.log, `Reconfiguring a ${request.kind}`, () => state.reconfigure(request.settings));
  }

  evict(): void {
    this.evicted = true;
    this.dispose();
  }

  dispose(): void {
    this.onDispose?.();
    for (const state of this.states()) this.disposeOf(state);
  }

  private disposeOf(state: AnyState): void {
    guarded(this.log, `Disposing of a ${this.request.kind}`, () => state.dispose?.());
  }

  private create(partition: string | undefined, overflow: boolean): AnyState {
    const { request } = this;
    try {
      return request.create(
        { name: request.name, partition, repeat: request.repeat, overflow: overflow || this.overflow },
        request.settings,
      );
    } catch (error) {
      return storeFailed(error, request.name);
    }
  }
}
