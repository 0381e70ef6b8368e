import 'reflect-metadata';
import { Container } from 'inversify';
import type { ResilienceOrchestrator } from '../../application/calls/contract/orchestrator';
import { bindResilience, type OrchestratorOptions } from './bind-resilience';
import { TOKENS } from './tokens';

/** Makes an orchestrator, wired by a container of its own. Make one for the process: it holds the state. */
export function createOrchestrator(options?: OrchestratorOptions): ResilienceOrchestrator {
  const container = new Container();
  bindResilience(container, options);
  return container.get(TOKENS.Orchestrator);
}
