export {
  ManualClock,
  contracts,
  createRecordingOrchestrator,
  createTestOrchestrator,
  seededRandom,
  simulate,
} from 'holdfast/testing';
export type {
  ContractCase,
  ContractOptions,
  Phase,
  RecordedCall,
  RecordingOrchestrator,
  Scenario,
  SimulateOptions,
  SimulationFigures,
  SimulationResult,
} from 'holdfast/testing';
