// Compiled, never run: Nest takes a token wherever it takes a symbol.
import { Inject, type INestApplication, type Provider } from '@nestjs/common';
import { TOKENS, type ResilienceOrchestrator } from 'holdfast';

declare const app: INestApplication;

export const providers: Provider[] = [
  { provide: TOKENS.Logger, useValue: console },
  { provide: 'alias', useExisting: TOKENS.Orchestrator },
  { provide: 'made', useFactory: (given: unknown) => given, inject: [TOKENS.Orchestrator] },
];
Inject(TOKENS.Orchestrator);
typeOf(app.get(TOKENS.Orchestrator)).is<ResilienceOrchestrator>();
