/** Where work runs. */
export type Side = 'cpu' | 'gpu';

/** A side's time is the least of its last few, since a first run compiles and any run can be held up. */
const SAMPLES = 3;
/** The share of the time that goes into trying the slower side again. */
const EXPLORATION_SHARE = 0.03;

/** How much of the average loss to failures is left after each further try of the GPU. */
const LOSS_MEMORY = 0.75;

class SizeClass {
  /** Milliseconds for each unit of size, newest last. */
  readonly costs: Record<Side, number[]> = { cpu: [], gpu: [] };
  /** What a try of the GPU loses on average by failing, in the same unit. */
  loss = 0;
  private sinceTrial = 0;
  private turns = 0;

  choose(): Side {
    const { cpu, gpu } = this.costs;
    // By turns and not by counts, or a side that only fails would get every call.
    if (cpu.length < SAMPLES || gpu.length < SAMPLES) return this.turns++ % 2 === 0 ? 'cpu' : 'gpu';
    const [onCpu, onGpu] = [Math.min(...cpu), Math.min(...gpu) + this.loss];
    const [faster, slower] = onCpu <= onGpu ? (['cpu', 'gpu'] as const) : (['gpu', 'cpu'] as const);
    this.sinceTrial += Math.min(onCpu, onGpu);
    if (this.sinceTrial * EXPLORATION_SHARE <= Math.max(onCpu, onGpu)) return faster;
    this.sinceTrial = 0;
    return slower;
  }
}

/** Learns which side is faster, for each power of two of the size. */
export class SideChooser {
  private readonly classes = new Map<number, SizeClass>();

  choose(size: number): Side {
    return this.classOf(size).choose();
  }

  record(size: number, side: Side, milliseconds: number): void {
    const sizeClass = this.classOf(size);
    const costs = sizeClass.costs[side];
    if (side === 'gpu') sizeClass.loss *= LOSS_MEMORY;
    if (costs.push(Math.max(milliseconds, 1e-3) / Math.max(1, size)) > SAMPLES) costs.shift();
  }

  /** For a try of the GPU that gave no answer. */
  recordLoss(size: number, milliseconds: number): void {
    const sizeClass = this.classOf(size);
    sizeClass.loss = LOSS_MEMORY * sizeClass.loss + ((1 - LOSS_MEMORY) * milliseconds) / Math.max(1, size);
  }

  private classOf(size: number): SizeClass {
    const power = Math.min(64, Math.floor(Math.log2(Math.max(1, size))));
    const found = this.classes.get(power) ?? new SizeClass();
    this.classes.set(power, found);
    return found;
  }
}
