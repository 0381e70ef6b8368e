import { ConfigurationError } from '../../domain/errors';
import { realTimers } from '../time/real-timers';
import { VirtualClock } from '../time/virtual-clock';

const STEPS_PER_TURN = 20_000;
/** Taken now, so that fake timers which a test installs later do not hold a simulation up. */
const nextTick = process.nextTick.bind(process);
const SETTLED = Promise.resolve();

/** Runs from timer to timer as fast as it can, and lets what each sets off settle before the next. */
export class SimulationClock extends VirtualClock {
  /** `onTurn` is called now and then, when the event loop gets a turn. What it throws ends the run. */
  runUntil(endMs: number, maxSteps: number, onTurn: () => void): Promise<void> {
    return new Promise((resolve, reject) => {
      let steps = 0;
      // A tick that is queued from a promise comes after every promise, at a tenth of an immediate's cost.
      const afterPromises = (): void => nextTick(advance);
      const advance = (): void => {
        try {
          if (!this.step(endMs)) return resolve();
          if (++steps > maxSteps) throw runaway(maxSteps);
          if (steps % STEPS_PER_TURN !== 0) return void SETTLED.then(afterPromises);
          onTurn();
          realTimers.setImmediate(advance);
        } catch (error) {
          reject(error);
        }
      };
      realTimers.setImmediate(advance);
    });
  }
}

function runaway(maxSteps: number): ConfigurationError {
  return new ConfigurationError(
    `The simulation was stopped after ${maxSteps} timers: the policy makes too many attempts for each request`,
  );
}
