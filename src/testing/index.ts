export { seededRandom } from '../domain/seeded-random';
export { contracts } from './contracts/contracts';
export type { ContractCase, ContractOptions } from './contracts/suite';
export { ManualClock } from './manual-clock';
export {
  createRecordingOrchestrator,
  type RecordedCall,
  type RecordingOrchestrator,
} from './recording-orchestrator';
export { createTestOrchestrator } from './test-orchestrator';
