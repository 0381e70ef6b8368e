import { createLifecycle } from 'holdfast/lifecycle';
import { harness, track } from './harness';

/** A lifecycle on a manual clock, which handles no signals and keeps its checkpoints in memory. */
export function lifecycleHarness(options = {}, orchestratorOptions = {}) {
  const test = harness(orchestratorOptions);
  const saved = new Map();
  const checkpoints = {
    load: (name) => saved.get(name),
    save: (name, checkpoint) => void saved.set(name, checkpoint),
  };
  const lifecycle = createLifecycle({
    orchestrator: test.orchestrator,
    handleSignals: false,
    checkpoints,
    ...options,
  });
  return {
    ...test,
    lifecycle,
    saved,
    async start() {
      const started = track(lifecycle.start());
      await test.clock.advance(0);
      return started;
    },
    statusOf: (name) => lifecycle.health().dependencies[name].status,
  };
}

/** A check whose answer the test sets: `check.answer = fail`. */
export function settable(answer) {
  const check = jest.fn((context) => check.answer(context));
  return Object.assign(check, { answer });
}
