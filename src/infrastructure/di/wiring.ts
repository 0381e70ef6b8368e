import type { Logger } from '../../application/ports/logger';
import type { Ports } from '../../application/ports/ports';
import { WinstonLogger } from '../logging/winston-logger';

const portsByOrchestrator = new WeakMap<object, Ports>();

/** Notes an orchestrator's ports, so that what is built around it uses the same. */
export function noteWiring<T extends object>(orchestrator: T, ports: Ports): T {
  portsByOrchestrator.set(orchestrator, ports);
  return orchestrator;
}

/** The orchestrator's logger, or the default one if it is a mock. */
export function loggerOf(orchestrator: object): Logger {
  return portsByOrchestrator.get(orchestrator)?.logger ?? new WinstonLogger();
}
