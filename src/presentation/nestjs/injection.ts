import { Inject } from '@nestjs/common';
import { TOKENS } from '../../infrastructure/di/tokens';

/** The token of the module's lifecycle. The orchestrator's is `TOKENS.Orchestrator`. */
export const LIFECYCLE: symbol = Symbol.for('holdfast.Lifecycle');

/** Injects the module's `ResilienceOrchestrator`. */
export function InjectOrchestrator(): PropertyDecorator & ParameterDecorator {
  return Inject(TOKENS.Orchestrator);
}

/** Injects the module's `Lifecycle`. */
export function InjectLifecycle(): PropertyDecorator & ParameterDecorator {
  return Inject(LIFECYCLE);
}
