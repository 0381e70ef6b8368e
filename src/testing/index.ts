export { seededRandom } from '../domain/seeded-random';
export type { Phase, Scenario } from '../domain/simulation/scenario';
export type { SimulationFigures, SimulationResult } from '../infrastructure/simulation/result';
export { simulate, type SimulateOptions } from '../infrastructure/simulation/simulate';
export { contracts } from './contracts/contracts';
export type { ContractCase, ContractOptions } from './contracts/suite';
export { ManualClock } from './manual-clock';
export {
  createRecordingOrchestrator,
  type RecordedCall,
  type RecordingOrchestrator,
} from './recording-orchestrator';
export { createTestOrchestrator } from './test-orchestrator';
