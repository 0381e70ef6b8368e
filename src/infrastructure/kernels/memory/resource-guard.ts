import os from 'node:os';
import { withMessage } from '../../../application/kernels/error-data';
import { ConfigurationError, OverloadedError } from '../../../domain/errors';
import { callback, check, either, numberFrom, rate } from '../../../domain/options/rules';
import { contradiction, Shape } from '../../../domain/options/shape';

/** The options of a `ResourceGuard`. */
export interface ResourceGuardOptions {
  /** Default: the container's limit, or else the machine's memory, less what the process has taken by now. */
  readonly maxBytes?: number;
  /** The share of the limit to leave unused. Default: 0.2. */
  readonly safetyMargin?: number;
}

/** What work will need: a number of bytes, or the `bytes` that it keeps and the `peakBytes` on the way there. */
export type MemoryEstimate = number | { readonly bytes: number; readonly peakBytes?: number };

/** A claim on a budget. */
export interface Reservation {
  /** How much it holds now. */
  readonly bytes: number;
  /** Says that the memory is in use. It keeps this much of the budget: by default, what the estimate said would be kept. */
  commit(bytes?: number): void;
  /** Gives it back, committed or not. Harmless the second time. */
  release(): void;
}

const amount = numberFrom(0);

const shape = new Shape<ResourceGuardOptions & { readonly safetyMargin: number }>('ResourceGuard', {
  rules: { maxBytes: amount, safetyMargin: rate },
  defaults: { safetyMargin: 0.2 },
});

const estimateRule = either(
  amount,
  new Shape<Exclude<MemoryEstimate, number>>('estimate', {
    rules: { bytes: amount, peakBytes: amount },
    required: ['bytes'],
    finish: ({ bytes, peakBytes = bytes }) =>
      peakBytes >= bytes || contradiction('estimate.peakBytes must not be below its bytes'),
  }),
);

function read(given: MemoryEstimate): { readonly kept: number; readonly peak: number } {
  const estimate = check('An estimate', estimateRule, given);
  return typeof estimate === 'number'
    ? { kept: estimate, peak: estimate }
    : { kept: estimate.bytes, peak: estimate.peakBytes ?? estimate.bytes };
}

/** Memory that is held only in case it is wanted again. */
export interface Spare {
  readonly idleBytes: number;
  /** Releases at least so much, if it has that. */
  giveUp(bytes: number): void;
}

/** A budget of memory for one thread. It refuses work before that allocates, and knows only what it is told. */
export class ResourceGuard {
  /** @internal */
  readonly spares = new Set<Spare>();
  private readonly budget: number;
  private readonly held = { reserved: 0, committed: 0 };
  private rejected = 0;

  constructor(options?: ResourceGuardOptions) {
    const { maxBytes, safetyMargin } = shape.make(options);
    // With no limit, Node gives 0, undefined or a number beyond any machine, by its version.
    const limit = maxBytes ?? Math.min(process.constrainedMemory() || Infinity, os.totalmem());
    this.budget = Math.max(
      0,
      Math.floor(limit * (1 - safetyMargin)) - (maxBytes === undefined ? process.memoryUsage.rss() : 0),
    );
  }

  /** In bytes, but for `rejected`, which counts the refusals. */
  get stats(): {
    readonly budget: number;
    readonly reserved: number;
    readonly committed: number;
    readonly available: number;
    readonly rejected: number;
  } {
    return { budget: this.budget, ...this.held, available: this.available(), rejected: this.rejected };
  }

  /** Whether `reserve` would succeed now. */
  fits(estimate: MemoryEstimate): boolean {
    return read(estimate).peak <= this.available();
  }

  /** Claims the estimate's peak, or throws `OverloadedError`. */
  reserve(estimate: MemoryEstimate): Reservation {
    const { kept, peak } = read(estimate);
    const { held } = this;
    let bytes = Math.ceil(peak);
    let kind: keyof typeof held | undefined = 'reserved';
    this.makeRoom(bytes);
    held.reserved += bytes;
    return {
      get bytes() {
        return bytes;
      },
      commit: (given = kept) => {
        const used = Math.ceil(check('The bytes to commit', amount, given));
        if (kind !== 'reserved')
          throw new ConfigurationError(`This reservation has been ${kind ?? 'released'} already`);
        this.makeRoom(used - bytes);
        held.reserved -= bytes;
        held.committed += bytes = used;
        kind = 'committed';
      },
      release() {
        if (kind !== undefined) held[kind] -= bytes;
        [kind, bytes] = [undefined, 0];
      },
    };
  }

  /** Runs work under a reservation that ends with it. */
  async run<T>(estimate: MemoryEstimate, work: () => T | PromiseLike<T>): Promise<T> {
    check('The work', callback(), work);
    const reservation = this.reserve(estimate);
    try {
      return await work();
    } finally {
      reservation.release();
    }
  }

  private unused(): number {
    return this.budget - this.held.reserved - this.held.committed;
  }

  private available(): number {
    let bytes = this.unused();
    for (const spare of this.spares) bytes += spare.idleBytes;
    return bytes;
  }

  private makeRoom(bytes: number): void {
    if (bytes > this.available()) {
      this.rejected++;
      throw withMessage(
        `The work was refused: it needs ${bytes} more bytes, and ${this.available()} of ${this.budget} are free`,
        new OverloadedError(),
      );
    }
    for (const spare of this.spares) if (bytes > this.unused()) spare.giveUp(bytes - this.unused());
  }
}
