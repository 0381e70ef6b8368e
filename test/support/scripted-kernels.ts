import { hostOf } from '../../src/application/calls/contract/integration';
import { DefaultKernelRuntime } from '../../src/application/kernels/default-runtime';
import { CLAIM_TABLE_BYTES, ClaimTable } from '../../src/application/kernels/claim-table';
import { pack, unpack } from '../../src/infrastructure/kernels/values/stored-values';
import { canClone, copy } from '../../src/infrastructure/kernels/platform';
import { harness, repeat, track } from './harness';

/** A worker whose part the test plays. Without a claim table it is like a process, and with one like a thread. */
class ScriptedWorker {
  /** All that it has been sent. */
  posted = [];
  /** Each change of whether it holds the process. */
  holds = [];
  isKilled = false;
  /** The messages that it has been handed and has not come to. */
  private inbox = [];
  private current;

  constructor(
    readonly listener,
    readonly claims,
  ) {}

  post(message) {
    structuredClone(message);
    this.posted.push(message);
    if (message[0] === 'run') this.inbox.push(message);
  }

  hold(holds) {
    this.holds.push(holds);
  }

  kill() {
    this.isKilled = true;
  }

  /** What the messages of one type held, less their type and time. */
  got(type) {
    return this.posted.filter(([each]) => each === type).map((message) => message.slice(2));
  }

  get inputs() {
    return this.got('run').map(([, , input]) => input);
  }

  say(type, ...rest) {
    this.listener.receive([type, 0, ...rest]);
  }

  /** Begins the next message that has not been taken back, and gives its sequence number. */
  start() {
    do this.current = this.inbox.shift();
    while (this.current && this.claims && !new ClaimTable(this.claims).claim(this.current[2]));
    if (this.current && !this.claims) this.say('started', this.current[2]);
    return this.current?.[2];
  }

  /** Answers the running message, or else the next, with its input, and gives that. */
  finish() {
    if (this.current === undefined && this.start() === undefined) return undefined;
    const [, , sequence, , input] = this.current;
    this.current = undefined;
    this.say('result', sequence, input);
    return input;
  }

  /** Answers all that it has and is given meanwhile. */
  finishAll() {
    const inputs = [];
    for (let input; (input = this.finish()) !== undefined;) inputs.push(input);
    return inputs;
  }
}

/** A kernel runtime on a manual clock. A kernel's `workers` are in the order of their start. */
export function scriptedRuntime({ checkpoints = { load() {}, save() {} }, maxHops = 16, ...options } = {}) {
  const test = harness(options);
  const runtime = new DefaultKernelRuntime({
    integration: hostOf(test.orchestrator, 'orchestrator'),
    platform: {
      wallClock: () => 0,
      machineClock: () => 5000,
      canClone,
      copy,
      pack,
      unpack,
      afterMessages: (callback) => callback(),
      origin: 'origin',
    },
    checkpoints,
    isDurable: true,
    maxHops,
    spawnFor:
      (workers, { isolation }) =>
      (listener) => {
        const claims =
          isolation === 'thread' ? new Int32Array(new SharedArrayBuffer(CLAIM_TABLE_BYTES)) : undefined;
        return workers[workers.push(new ScriptedWorker(listener, claims)) - 1];
      },
  });
  const settle = () => test.clock.advance(0);

  /** Goes as far as its workers' start. */
  async function begin(launchOptions = {}, name = 'k') {
    const workers = [];
    const launched = track(runtime.launch(name, workers, launchOptions));
    await settle();
    return { workers, launched };
  }

  async function launch(launchOptions = {}, name = 'k') {
    const { workers, launched } = await begin(launchOptions, name);
    for (const worker of workers) worker.say('ready', ['echo']);
    await settle();
    if (launched.error) throw launched.error;
    const kernel = launched.value;
    const call = (input, callOptions = undefined) => track(kernel.call('echo', input, callOptions));
    return {
      ...test,
      runtime,
      settle,
      kernel,
      workers,
      worker: workers[0],
      call,
      /** Lets each worker prove quick so often, which earns it as many further messages at a time. */
      async warmUp(count) {
        for (const [replica, worker] of workers.entries()) {
          await repeat(count, () => (call(0, { replica }), worker.finish()));
          worker.posted = [];
        }
      },
      /** Lets the next worker start after a crash. */
      async restart(waitMs = 5000) {
        await test.clock.advance(waitMs);
        workers.at(-1).say('ready', ['echo']);
        return workers.at(-1);
      },
    };
  }
  return { ...test, runtime, settle, begin, launch };
}

export const scriptedKernel = (launchOptions = {}, options = {}) =>
  scriptedRuntime(options).launch(launchOptions);
