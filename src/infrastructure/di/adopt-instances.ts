import type { ResilienceOrchestrator } from '../../application/calls/contract/orchestrator';
import { offerOrchestrator } from '../decorators/orchestrators';
import { TOKENS } from './tokens';

/** A container that takes plugins. */
export interface PluginHost {
  register(plugin: never): void;
}

type Activation = (context: { get(token: symbol): unknown }, value: unknown) => unknown;

interface Activations {
  get(serviceIdentifier: unknown): Iterable<Activation> | undefined;
  clone(): Activations;
}

const adopt: Activation = (context, value) => {
  offerOrchestrator(value, () => context.get(TOKENS.Orchestrator) as ResilienceOrchestrator);
  return value;
};

// Inversify has activations for one identifier at a time, so the service that looks them up is given one for all.
// Property injection would not do: a standard decorator never sees its class, and subclasses do not inherit it.
function adoptThrough(activations: Activations): Activations {
  const get = activations.get.bind(activations);
  const clone = activations.clone.bind(activations);
  activations.get = (serviceIdentifier) => [adopt, ...(get(serviceIdentifier) ?? [])];
  // A snapshot keeps a clone, which takes over at `restore()`.
  activations.clone = () => adoptThrough(clone());
  return activations;
}

const IS_PLUGIN: unique symbol = Symbol.for('@inversifyjs/plugin/isPlugin');

class AdoptionPlugin {
  readonly [IS_PLUGIN] = true;

  constructor(
    _container: unknown,
    private readonly context: { readonly activationService: Activations },
  ) {}

  load(): void {
    adoptThrough(this.context.activationService);
  }
}

/** Lets the decorated methods of whatever a container makes, or its children make, use its orchestrator. */
export function adoptInstances(container: PluginHost): void {
  container.register(AdoptionPlugin as never);
}
