import { InfrastructureError } from '../../../domain/errors';
import type { HealthResult, HealthStatus } from '../../../domain/lifecycle/health';
import { invalid } from '../../../domain/options/complaints';
import type { Random } from '../../ports/clock';
import type { HealthSource } from './health-monitor';

/** One resource of a failover group. */
export interface Member<T> {
  readonly name: string;
  readonly resource: T;
  readonly status: HealthStatus;
}

/** How a group picks among its members. A function of your own gets those that qualify, in order, and returns one. */
export type Selection<T> =
  'firstHealthy' | 'roundRobin' | 'random' | ((members: readonly Member<T>[]) => Member<T> | undefined);

/** Resources that can stand in for one another. */
export interface FailoverGroup<T> {
  /** A healthy resource, else a degraded one, else one not checked yet. With none, it throws `InfrastructureError`. It never waits. */
  pick(): T;
  /** Every member, with what its last checks say. */
  readonly members: readonly Member<T>[];
}

interface Watched<T> {
  readonly name: string;
  readonly resource: T;
  readonly source: HealthSource & { readonly hasVerdict: boolean };
}

export class WatchedGroup<T> implements FailoverGroup<T>, HealthSource {
  private lastPicked = -1;

  constructor(
    private readonly name: string,
    private readonly watched: readonly Watched<T>[],
    private readonly selection: Selection<T>,
    private readonly random: Random,
  ) {}

  get members(): Member<T>[] {
    return this.watched.map(({ name, resource, source }) => ({
      name,
      resource,
      status: source.health.status,
    }));
  }

  get health(): HealthResult {
    const { members } = this;
    const all = (status: HealthStatus): HealthStatus | undefined =>
      members.every((each) => each.status === status) ? status : undefined;
    const details = Object.fromEntries(members.map(({ name, status }) => [name, status]));
    return { status: all('healthy') ?? all('unhealthy') ?? 'degraded', details };
  }

  pick(): T {
    const { members, name: policyName } = this;
    const candidates = [
      members.filter(({ status }) => status === 'healthy'),
      members.filter(({ status }) => status === 'degraded'),
      members.filter((_, index) => this.watched[index]?.source.hasVerdict === false),
    ].find(({ length }) => length > 0);
    if (candidates === undefined)
      throw new InfrastructureError(`No member of "${policyName}" is healthy`, { policyName });
    const picked = this.select(candidates, members);
    if (picked === undefined || !candidates.includes(picked)) {
      throw invalid(
        `What the selection of "${policyName}" returns`,
        'one of the members that it was given',
        picked,
      );
    }
    this.lastPicked = members.indexOf(picked);
    return picked.resource;
  }

  start(): void {
    for (const { source } of this.watched) source.start();
  }

  stop(): void {
    for (const { source } of this.watched) source.stop();
  }

  private select(candidates: readonly Member<T>[], members: readonly Member<T>[]): Member<T> | undefined {
    switch (this.selection) {
      case 'firstHealthy':
        return candidates[0];
      case 'roundRobin':
        return candidates.find((candidate) => members.indexOf(candidate) > this.lastPicked) ?? candidates[0];
      case 'random':
        return candidates[Math.floor(this.random() * candidates.length)];
      default:
        return this.selection(candidates);
    }
  }
}
