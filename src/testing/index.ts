export { seededRandom } from '../domain/seeded-random';
export { ManualClock } from './manual-clock';
export {
  createRecordingOrchestrator,
  type RecordedCall,
  type RecordingOrchestrator,
} from './recording-orchestrator';
export { createTestOrchestrator } from './test-orchestrator';
