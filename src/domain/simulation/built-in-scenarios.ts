import type { Phase, Scenario } from './scenario';

/** The scenarios that come with Holdfast. */
export type ScenarioName = 'brownout' | 'outage' | 'flaky' | 'slow-tail' | 'traffic-spike' | 'quota';

/** 700 requests a second at a backend that can serve 1,000, with one stretch of trouble. */
function troubled(name: ScenarioName, trouble: Phase, own: Partial<Scenario> = {}): [ScenarioName, Scenario] {
  const phases: Phase[] = [
    { name: 'healthy', duration: '3s' },
    { name, ...trouble },
    { name: 'afterwards', duration: '8s' },
  ];
  return [
    name,
    { name, rate: 700, workers: 20, latency: '20ms', timeout: '300ms', replyWithin: '1s', phases, ...own },
  ];
}

export const BUILT_IN_SCENARIOS: ReadonlyMap<string, Scenario> = new Map([
  troubled('brownout', { duration: '3s', latency: '100ms' }),
  troubled('outage', { duration: '10s', down: 'refuses' }),
  troubled('flaky', { duration: '10s', errorRate: 0.1 }),
  troubled('slow-tail', { duration: '10s', slowRate: 0.02, slowLatency: '2s' }, { workers: 100 }),
  troubled('traffic-spike', { duration: '3s', rate: 3500 }),
  troubled('quota', { duration: '10s', quota: 400 }),
]);
