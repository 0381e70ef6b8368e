import type { OrchestratorSettings } from '../../application/calls/contract/orchestrator';
import { DefaultOrchestrator } from '../../application/calls/default-orchestrator';
import { policyCatalog } from '../../application/policies/kinds';
import type { Ports } from '../../application/ports/ports';
import { ConfigurationError } from '../../domain/errors';
import { invalid, unknownOption } from '../../domain/options/complaints';
import { plainOptions } from '../../domain/options/plain-options';
import { adaptLogger } from '../logging/adapt-logger';
import { nodeRuntime } from '../node-runtime';
import { adoptInstances, type PluginHost } from './adopt-instances';
import { checkPort, PORT_BINDINGS, PORT_NAMES, type PortName, type Resolve } from './port-bindings';
import { TOKENS } from './tokens';

/** The options of `createOrchestrator` and `bindResilience`: settings, and any port that is to be replaced. */
export interface OrchestratorOptions extends OrchestratorSettings, Partial<Ports> {}

/** What is needed of inversify's resolution context. */
interface Resolver {
  get(token: symbol): unknown;
}

/** An inversify 7 or 8 container. It is typed by its shape, because ESM and CommonJS each have their own class. */
export interface InversifyContainer extends PluginHost {
  bind(token: symbol): {
    toDynamicValue(build: (context: Resolver) => unknown): { inSingletonScope(): unknown };
  };
  isBound(token: symbol): boolean;
  isCurrentBound(token: symbol): boolean;
}

const SETTINGS = Object.keys({
  policies: true,
  strategies: true,
  maxTimeout: true,
  classify: true,
} satisfies Record<keyof OrchestratorSettings, true>);

/**
 * Binds the orchestrator and its ports in your container, under `TOKENS`. A port that is bound already is kept.
 * Any can be rebound until the orchestrator is first resolved.
 */
export function bindResilience(container: InversifyContainer, options: OrchestratorOptions = {}): void {
  checkArguments(container, options);
  const bind = (token: symbol, build: (resolve: Resolve) => unknown): void => {
    container
      .bind(token)
      .toDynamicValue((context) => build((port) => checkPort(port, context.get(PORT_BINDINGS[port].token))))
      .inSingletonScope();
  };

  for (const port of PORT_NAMES) {
    const binding = PORT_BINDINGS[port];
    const given = options[port];
    if (given !== undefined) bind(binding.token, () => given);
    else if (!container.isBound(binding.token))
      bind(binding.token, (resolve) => binding.createDefault(resolve));
  }
  bind(TOKENS.Orchestrator, (resolve) => {
    const ports = Object.fromEntries(PORT_NAMES.map((port) => [port, resolve(port)])) as Record<
      PortName,
      unknown
    >;
    return new DefaultOrchestrator(
      { ...ports, logger: adaptLogger(resolve('logger')) } as Ports,
      nodeRuntime,
      policyCatalog,
      options,
    );
  });
  adoptInstances(container);
}

function checkArguments(container: Partial<InversifyContainer> | undefined, given: unknown): void {
  if (typeof container?.bind !== 'function' || typeof container.isBound !== 'function') {
    throw invalid('The container', 'an inversify Container', container);
  }
  if (typeof container.register !== 'function' || typeof container.isCurrentBound !== 'function') {
    throw new ConfigurationError(
      'bindResilience needs inversify 7 (from 7.5.2) or 8, and this container is from inversify 6 or an early 7. ' +
        'Upgrade inversify, or bind the result of createOrchestrator() to TOKENS.Orchestrator yourself.',
    );
  }
  if (container.isCurrentBound(TOKENS.Orchestrator)) {
    throw new ConfigurationError('This container has an orchestrator already: call bindResilience once');
  }
  const known = [...SETTINGS, ...PORT_NAMES];
  const options = plainOptions(given, known);
  if (options === undefined) throw invalid(`The orchestrator's options`, 'an object', given);
  for (const key of Object.keys(options)) {
    if (!known.includes(key)) throw unknownOption('The orchestrator', key, known);
  }
  for (const port of PORT_NAMES.filter((name) => options[name] !== undefined)) {
    checkPort(port, options[port]);
    if (container.isCurrentBound(PORT_BINDINGS[port].token)) {
      throw new ConfigurationError(
        `${port} is given as an option and is bound in the container too: drop one`,
      );
    }
  }
}
