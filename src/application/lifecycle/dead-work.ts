import { InfrastructureError } from '../../domain/errors';
import type { Component } from './component';
import type { ShutdownReport } from './lifecycle';

export type Failure = ShutdownReport['failed'][number];

/** The critical work that has failed for good. */
export function failedWork(components: readonly Component[]): Failure[] {
  return components.flatMap(({ name, settings, supervisor }) =>
    settings.critical && supervisor?.state === 'failed' ? { name, error: supervisor.lastError } : [],
  );
}

/** Whether anything may still take work: supervised work that has not ended, or a consumer. */
export function hasIntake(components: readonly Component[]): boolean {
  return components.some(({ supervisor, intakes }) =>
    supervisor === undefined
      ? intakes.length > 0
      : !['failed', 'finished', 'stopped'].includes(supervisor.state),
  );
}

/** The critical consumers that are unhealthy now. One that dies can empty the process before its next check. */
export async function deadConsumers(components: readonly Component[]): Promise<Failure[]> {
  const consumers = components.filter(({ settings, intakes }) => settings.critical && intakes.length > 0);
  const results = await Promise.all(consumers.map(async (each) => each.checkNow?.()));
  return consumers.flatMap(({ name }, index) => {
    const { status, reason = status } = results[index] ?? {};
    return status === 'unhealthy'
      ? { name, error: new InfrastructureError(`${reason}`, { policyName: name }) }
      : [];
  });
}
