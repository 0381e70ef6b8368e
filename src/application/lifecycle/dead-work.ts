import { InfrastructureError } from '../../domain/errors';
import type { HealthResult } from '../../domain/lifecycle/health';
import type { Component } from './component';
import type { ShutdownReport } from './lifecycle';

export type Failure = ShutdownReport['failed'][number];

const isCriticalWork = ({ settings, intakes }: Component): boolean => settings.critical && intakes.length > 0;

function failureOf({ name, supervisor }: Component, { reason = 'It is unhealthy' }: HealthResult): Failure {
  return {
    name,
    error: supervisor ? supervisor.lastError : new InfrastructureError(reason, { policyName: name }),
  };
}

/** The critical work and consumers that have failed for good. */
export function failedWork(components: readonly Component[]): Failure[] {
  return components
    .filter(
      (each) => isCriticalWork(each) && (each.supervisor?.state === 'failed' || each.source.health.final),
    )
    .map((each) => failureOf(each, each.source.health));
}

/** Whether anything may still take work: supervised work that has not ended, or a consumer. */
export function hasIntake(components: readonly Component[]): boolean {
  return components.some(({ supervisor, intakes, source }) =>
    supervisor === undefined
      ? intakes.length > 0 && !source.health.final
      : !['failed', 'finished', 'stopped'].includes(supervisor.state),
  );
}

/** The critical work and consumers that are unhealthy now. One that dies can empty the process before its next check. */
export async function unhealthyWork(components: readonly Component[]): Promise<Failure[]> {
  const failures = components.filter(isCriticalWork).map(async (each) => {
    const health = (await each.checkNow?.()) ?? each.source.health;
    return health.status === 'unhealthy' ? [failureOf(each, health)] : [];
  });
  return (await Promise.all(failures)).flat();
}
