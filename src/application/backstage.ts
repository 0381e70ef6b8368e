import { invalid } from '../domain/options/complaints';
import type { Planner } from './planning/planner';
import type { Ports } from './ports/ports';
import type { Reporter } from './reporting/reporter';

/** What the parts built around an orchestrator may use of it, beyond its public interface. */
export interface Backstage {
  readonly ports: Ports;
  readonly reporter: Reporter;
  readonly planner: Planner;
}

const backstages = new WeakMap<object, Backstage>();

export function noteBackstage(orchestrator: object, backstage: Backstage): void {
  backstages.set(orchestrator, backstage);
}

export function backstageOf(orchestrator: unknown, option: string): Backstage {
  const backstage = backstages.get(orchestrator as object);
  if (backstage === undefined) throw invalid(option, 'an orchestrator that Holdfast made', orchestrator);
  return backstage;
}
