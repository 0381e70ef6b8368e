import type { ResilienceOrchestrator } from '../../application/calls/contract/orchestrator';
import { invalid } from '../../domain/options/complaints';
import { noteClass, noteUse } from './method-names';

const given = new WeakMap<object, ResilienceOrchestrator>();
const offered = new WeakMap<object, () => ResilienceOrchestrator>();
const withDecoratedMethods = new WeakSet();
let lastResorts: ResilienceOrchestrator[] = [];

function isObject(value: unknown): value is object {
  return typeof value === 'function' || (typeof value === 'object' && value !== null);
}

function* lineageOf(value: object): Generator<object> {
  for (let link: unknown = value; isObject(link); link = Object.getPrototypeOf(link)) yield link;
}

/**
 * Says which orchestrator runs the decorated methods of an instance, or of a class and its subclasses.
 * An instance's own comes first, then that of the container that made it, then its class's.
 */
export function useOrchestrator(instanceOrClass: object, orchestrator: ResilienceOrchestrator): void {
  if (!isObject(instanceOrClass))
    throw invalid(`useOrchestrator's first argument`, 'an instance or a class', instanceOrClass);
  if (!isObject(orchestrator) || typeof orchestrator.executeWithPolicy !== 'function') {
    throw invalid(`useOrchestrator's second argument`, 'an orchestrator', orchestrator);
  }
  noteUse(instanceOrClass, orchestrator);
  given.set(instanceOrClass, orchestrator);
  const { prototype } = instanceOrClass as { prototype?: unknown };
  if (typeof instanceOrClass === 'function' && isObject(prototype)) given.set(prototype, orchestrator);
}

/** Notes a prototype or an instance whose methods will need an orchestrator. */
export function noteDecorated(owner: object): void {
  noteClass(owner);
  withDecoratedMethods.add(owner);
}

/** Gives a container's orchestrator to a value that it has made, if that has any use for one. */
export function offerOrchestrator(value: unknown, resolve: () => ResilienceOrchestrator): void {
  if (!isObject(value) || offered.has(value)) return;
  for (const owner of lineageOf(value)) {
    if (!withDecoratedMethods.has(owner)) continue;
    // Resolved at the first call, since a port of the orchestrator may itself have decorated methods.
    let orchestrator: ResilienceOrchestrator | undefined;
    offered.set(value, () => (orchestrator ??= resolve()));
    return;
  }
}

/** Lets an orchestrator serve every object that has no other. Returns what ends that. */
export function offerAsLastResort(orchestrator: ResilienceOrchestrator): () => void {
  lastResorts.push(orchestrator);
  return () => void (lastResorts = lastResorts.filter((other) => other !== orchestrator));
}

function nearestTo(self: unknown): ResilienceOrchestrator | undefined {
  if (!isObject(self)) return undefined;
  return given.get(self) ?? offered.get(self)?.() ?? nearestTo(Object.getPrototypeOf(self));
}

export function orchestratorOf(self: unknown): ResilienceOrchestrator | undefined {
  return isObject(self) ? (nearestTo(self) ?? lastResorts.at(-1)) : undefined;
}
