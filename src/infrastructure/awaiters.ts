// V8 knows which async functions await a promise, and lists them in a stack trace. Reading that costs 4 µs when it is
// asked for. An AsyncLocalStorage would slow every await in the process, and could not tell an awaited call from another.

interface Frame {
  owner: object | undefined;
  readonly run: (work: () => unknown) => Promise<unknown>;
}

const MAX_FRAMES = 10_000;
const MAX_DEPTH = 200;

/** Each has a function with a name of its own, by which a stack trace shows it. */
const framesByName = new Map<string, Frame>();
const free: Frame[] = [];

function newFrame(): Frame {
  const name = `holdfast:${framesByName.size}`;
  const run = async (work: () => unknown): Promise<unknown> => {
    try {
      return await work();
    } finally {
      frame.owner = undefined;
      free.push(frame);
    }
  };
  const frame: Frame = { owner: undefined, run: Object.defineProperty(run, 'name', { value: name }) };
  framesByName.set(name, frame);
  return frame;
}

export function runAsAwaiter(owner: object, work: () => unknown): Promise<unknown> {
  const frame = free.pop() ?? (framesByName.size < MAX_FRAMES ? newFrame() : undefined);
  if (frame === undefined) return new Promise((resolve) => resolve(work()));
  frame.owner = owner;
  return frame.run(work);
}

export function awaiter(): object | undefined {
  // eslint-disable-next-line @typescript-eslint/unbound-method -- it is only put back
  const { stackTraceLimit, prepareStackTrace } = Error;
  const trace: { stack?: unknown } = {};
  try {
    Error.stackTraceLimit = MAX_DEPTH;
    Error.prepareStackTrace = (_, sites) => sites.map((site) => site.getFunctionName());
    Error.captureStackTrace(trace);
    const names = Array.isArray(trace.stack) ? (trace.stack as string[]) : [];
    // What awaits `Promise.any` can end without this promise.
    const nearest = names.find((name) => name === 'any' || framesByName.get(name)?.owner !== undefined);
    return framesByName.get(nearest ?? '')?.owner;
  } finally {
    Object.assign(Error, { stackTraceLimit, prepareStackTrace });
  }
}
