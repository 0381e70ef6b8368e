import { constants } from 'node:buffer';
import { ConfigurationError } from '../../../domain/errors';
import { anyThat, check, wholeNumber } from '../../../domain/options/rules';
import { Shape } from '../../../domain/options/shape';
import { ResourceGuard, type Reservation, type Spare } from './resource-guard';

const SMALLEST_CLASS = 256;

/** The options of a `BufferPool`. */
export interface BufferPoolOptions {
  /** The budget that its buffers count against, in use or idle. Default: one of its own. */
  readonly guard?: ResourceGuard;
  /** The most bytes that it keeps for reuse. A larger buffer is made to measure. Default: 64 MiB. */
  readonly maxIdleBytes?: number;
}

interface Block {
  readonly memory: ArrayBuffer;
  readonly reservation: Reservation;
}

const shape = new Shape<BufferPoolOptions & { readonly maxIdleBytes: number }>('BufferPool', {
  rules: {
    guard: anyThat('a ResourceGuard', (value) => value instanceof ResourceGuard),
    maxIdleBytes: wholeNumber(0),
  },
  defaults: { maxIdleBytes: 64 * 2 ** 20 },
});

const sizeRule = wholeNumber(0, constants.MAX_LENGTH);

/** A buffer that is dropped without being released gives its budget back when it is collected. */
const dropped = new FinalizationRegistry<Reservation>((reservation) => reservation.release());

/** The blocks that wait to be used again, by size. */
class IdleBlocks implements Spare {
  idleBytes = 0;
  private readonly bySize = new Map<number, Block[]>();

  constructor(private readonly guard: ResourceGuard) {}

  put(block: Block): void {
    const size = block.memory.byteLength;
    const blocks = this.bySize.get(size) ?? [];
    this.bySize.set(size, blocks);
    blocks.push(block);
    this.idleBytes += size;
    this.guard.spares.add(this);
  }

  take(size: number): Block | undefined {
    const blocks = this.bySize.get(size);
    const block = blocks?.pop();
    if (blocks?.length === 0) this.bySize.delete(size);
    if (block !== undefined) this.idleBytes -= size;
    if (this.idleBytes === 0) this.guard.spares.delete(this);
    return block;
  }

  giveUp(bytes: number): void {
    const target = this.idleBytes - bytes;
    for (const size of [...this.bySize.keys()].sort((a, b) => b - a)) {
      for (let block; this.idleBytes > target && (block = this.take(size));) block.reservation.release();
    }
  }
}

/** Reuses buffers in classes of powers of two, under a budget. It gives idle ones up when the budget is needed. */
export class BufferPool {
  private readonly guard: ResourceGuard;
  private readonly maxIdleBytes: number;
  private readonly idle: IdleBlocks;
  private readonly lent = new WeakMap<Uint8Array, Block>();
  private hits = 0;
  private misses = 0;

  constructor(options?: BufferPoolOptions) {
    const { guard = new ResourceGuard(), maxIdleBytes } = shape.make(options);
    this.guard = guard;
    this.maxIdleBytes = maxIdleBytes;
    this.idle = new IdleBlocks(guard);
  }

  get stats(): {
    readonly hits: number;
    readonly misses: number;
    readonly hitRate: number;
    readonly idleBytes: number;
  } {
    const { hits, misses } = this;
    return { hits, misses, hitRate: hits / Math.max(1, hits + misses), idleBytes: this.idle.idleBytes };
  }

  /** A buffer of so many zeros, or `OverloadedError`. */
  acquire(bytes: number): Buffer {
    check(`A buffer's size`, sizeRule, bytes);
    const rounded = Math.max(SMALLEST_CLASS, 2 ** Math.ceil(Math.log2(bytes)));
    const size = rounded > this.maxIdleBytes || !this.guard.fits(rounded) ? bytes : rounded;
    const reused = this.idle.take(size);
    const block = reused ?? this.allocate(size);
    if (reused === undefined) this.misses++;
    else this.hits++;
    const buffer = Buffer.from(block.memory, 0, bytes);
    this.lent.set(buffer, block);
    dropped.register(block.memory, block.reservation, block.reservation);
    return buffer;
  }

  /** Takes a buffer back, and empties it and every view of it. No read or write of a file or socket may still be using it. */
  release(buffer: Uint8Array): void {
    const block = this.lent.get(buffer);
    if (block === undefined)
      throw new ConfigurationError(
        'This buffer has been released already, or is not one that this pool gave',
      );
    this.lent.delete(buffer);
    const { reservation } = block;
    dropped.unregister(reservation);
    // It has been moved to another thread.
    if (block.memory.byteLength === 0) return reservation.release();
    const memory = structuredClone(block.memory, { transfer: [block.memory] });
    if (memory.byteLength > this.maxIdleBytes) return reservation.release();
    this.idle.giveUp(this.idle.idleBytes + memory.byteLength - this.maxIdleBytes);
    new Uint8Array(memory).fill(0);
    this.idle.put({ memory, reservation });
  }

  private allocate(size: number): Block {
    const reservation = this.guard.reserve(size);
    try {
      const memory = new ArrayBuffer(size);
      reservation.commit();
      return { memory, reservation };
    } catch (error) {
      reservation.release();
      throw error;
    }
  }
}
