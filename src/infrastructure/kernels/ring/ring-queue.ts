import { types } from 'node:util';
import { withMessage } from '../../../application/kernels/error-data';
import { signalRule } from '../../../domain/call-options';
import type { Duration } from '../../../domain/duration';
import { InfrastructureError, ShuttingDownError } from '../../../domain/errors';
import { lengthOf } from '../../../domain/kernels/record-layout';
import { invalid } from '../../../domain/options/complaints';
import { anyThat, duration, wholeNumber } from '../../../domain/options/rules';
import { contradiction, Shape } from '../../../domain/options/shape';
import { ConditionVariable, POLL_EVERY_MS, type WaitLimits } from './condition-variable';
import { bytesFor, CELL, cellsPerSlot, CLOSED, HEADER_CELLS, layOut, readHeader, STEP } from './ring-memory';

const MAX_BYTES = 2 ** 30;
/** Up to this many bytes, a loop copies faster than a view can be made. */
const SHORT_RECORD = 64;

/** The size of a new `RingQueue`. */
export interface RingQueueOptions {
  /** How many records it holds: a power of two, from 2. */
  readonly capacity: number;
  /** The bytes of each. A shorter one is filled up with zeros. */
  readonly recordSize: number;
}

/** How long to wait for a ring. Default: as long as it takes. */
export interface WaitOptions {
  /** Then it rejects with `TimeoutError`. */
  readonly timeout?: Duration;
  readonly signal?: AbortSignal;
}

/** The figures of all threads together, which need not be of one instant. */
export interface RingStats {
  readonly queued: number;
  readonly enqueued: number;
  readonly dequeued: number;
  /** Times that `tryEnqueue` or `enqueue` found it full. */
  readonly rejected: number;
}

const shape = new Shape<RingQueueOptions>('RingQueue', {
  rules: {
    capacity: anyThat(
      'a power of two, from 2',
      (value) =>
        Number.isSafeInteger(value) &&
        (value as number) > 1 &&
        2 ** Math.round(Math.log2(value as number)) === value,
    ),
    recordSize: wholeNumber(1),
  },
  required: ['capacity', 'recordSize'],
  finish: ({ capacity, recordSize }) =>
    bytesFor(capacity, recordSize) <= MAX_BYTES ||
    contradiction(
      `A RingQueue can take at most 1 GiB, and ${capacity} records of ${recordSize} bytes are more`,
    ),
});

const waitShape = new Shape<WaitLimits>('wait', { rules: { timeout: duration, signal: signalRule } });

/**
 * A queue of binary records in shared memory, for any number of producers and consumers in any threads. It takes no
 * lock: a thread claims a position by compare-and-swap, and each slot's own word says when it is that position's turn.
 */
export class RingQueue {
  /** Pass it to another thread, and make a `RingQueue` of it there. */
  readonly buffer: SharedArrayBuffer;
  readonly capacity: number;
  readonly recordSize: number;
  private readonly cells: Int32Array;
  private readonly bytes: Uint8Array;
  private readonly stride: number;
  private readonly filled: ConditionVariable;
  private readonly emptied: ConditionVariable;
  /** The slot of a closed ring that has not been completed, and when this thread first saw that. */
  private stuck: { readonly head: number; readonly since: number } | undefined = undefined;

  constructor(given: RingQueueOptions | SharedArrayBuffer) {
    if (types.isArrayBuffer(given)) throw invalid(`A RingQueue's buffer`, 'a SharedArrayBuffer', given);
    const { capacity, recordSize } = types.isSharedArrayBuffer(given) ? readHeader(given) : shape.make(given);
    this.buffer = types.isSharedArrayBuffer(given) ? given : layOut(capacity, recordSize);
    this.capacity = capacity;
    this.recordSize = recordSize;
    this.cells = new Int32Array(this.buffer);
    this.bytes = new Uint8Array(this.buffer);
    this.stride = cellsPerSlot(recordSize);
    this.filled = new ConditionVariable(this.cells, CELL.filled);
    this.emptied = new ConditionVariable(this.cells, CELL.emptied);
  }

  get closed(): boolean {
    return (Atomics.load(this.cells, CELL.tail) & CLOSED) !== 0;
  }

  get stats(): RingStats {
    const { cells } = this;
    const total = (position: number, laps: number): number =>
      Atomics.load(cells, laps) * 2 ** 31 + (Atomics.load(cells, position) >>> 1);
    const [dequeued, enqueued] = [total(CELL.head, CELL.headLaps), total(CELL.tail, CELL.tailLaps)];
    return {
      queued: Math.max(0, Math.min(this.capacity, enqueued - dequeued)),
      enqueued,
      dequeued,
      rejected: Atomics.load(cells, CELL.refused) >>> 0,
    };
  }

  /** Copies a record in, or says that there is no room, as it does while others of this thread wait. It throws `ShuttingDownError` once the ring is closed. */
  tryEnqueue(record: Uint8Array): boolean {
    const length = lengthOf(record);
    if (length > this.recordSize)
      throw new RangeError(`A record can have ${this.recordSize} bytes, and this one has ${length}`);
    if ((!this.emptied.hasWaiters || this.closed) && this.put(record)) return true;
    Atomics.add(this.cells, CELL.refused, 1);
    return false;
  }

  /** Copies the oldest record to `into`, or to a new array. Undefined if there is none. */
  tryDequeue(into?: Uint8Array): Uint8Array | undefined {
    const { cells, bytes, recordSize } = this;
    if (into !== undefined && lengthOf(into) < recordSize)
      throw new RangeError(`A record has ${recordSize} bytes, and the buffer only ${into.length}`);
    const position = this.claim(CELL.head, STEP);
    if (position === undefined) return undefined;
    const slot = this.slotOf(position);
    const [record, at] = [into ?? new Uint8Array(recordSize), 4 * (slot + 1)];
    if (recordSize > SHORT_RECORD) record.set(bytes.subarray(at, at + recordSize));
    else for (let index = 0; index < recordSize; index++) record[index] = bytes[at + index] ?? 0;
    Atomics.store(cells, slot, (position + STEP * this.capacity) | 0);
    this.emptied.notifyAll();
    return record;
  }

  /** Waits for room. One thread's waiting records go in in the order of their calls. */
  async enqueue(record: Uint8Array, options?: WaitOptions): Promise<void> {
    const limits = limitsOf(options);
    if (this.tryEnqueue(record)) return;
    const copy = new Uint8Array(record);
    return this.emptied.until(() => this.put(copy), limits);
  }

  /** Waits for a record. Undefined once the ring is closed and empty. */
  async dequeue(options?: WaitOptions): Promise<Uint8Array | undefined> {
    const limits = limitsOf(options);
    let record = this.filled.hasWaiters ? undefined : this.tryDequeue();
    if (record !== undefined) return record;
    await this.filled.until(() => {
      const [tail, head] = [Atomics.load(this.cells, CELL.tail), Atomics.load(this.cells, CELL.head)];
      if ((record = this.tryDequeue()) !== undefined || tail === (head | CLOSED)) return true;
      if ((tail & CLOSED) === 0) return false;
      // Another consumer has taken the last one meanwhile.
      if (tail === (Atomics.load(this.cells, CELL.head) | CLOSED)) return true;
      if (this.stuck?.head !== head) this.stuck = { head, since: performance.now() };
      if (performance.now() - this.stuck.since < 1.5 * POLL_EVERY_MS) return false;
      throw new InfrastructureError(
        `The ring is closed, but a thread has died while writing to it; records that cannot be read: ${this.stats.queued}`,
      );
    }, limits);
    return record;
  }

  /** Every record, until the ring is closed and empty. */
  async *[Symbol.asyncIterator](): AsyncGenerator<Uint8Array, void> {
    for (let record; (record = await this.dequeue()) !== undefined;) yield record;
  }

  /** For every thread: no more records go in, and those that are in can still be taken. */
  close(): void {
    Atomics.or(this.cells, CELL.tail, CLOSED);
    this.filled.notifyAll();
    this.emptied.notifyAll();
  }

  private put(record: Uint8Array): boolean {
    const { cells, bytes, recordSize } = this;
    const { length } = record;
    const position = this.claim(CELL.tail, 0);
    if (position === undefined) return false;
    const slot = this.slotOf(position);
    const at = 4 * (slot + 1);
    if (length > SHORT_RECORD) bytes.set(record, at);
    else for (let index = 0; index < length; index++) bytes[at + index] = record[index] ?? 0;
    if (length < recordSize) bytes.fill(0, at + length, at + recordSize);
    Atomics.store(cells, slot, (position + STEP) | 0);
    this.filled.notifyAll();
    return true;
  }

  /** Takes the next position of the tail or the head, if its slot's word is `lead` ahead of it. */
  private claim(end: typeof CELL.tail | typeof CELL.head, lead: number): number | undefined {
    const { cells } = this;
    for (;;) {
      const position = Atomics.load(cells, end);
      if (position & CLOSED) throw withMessage('The ring is closed', new ShuttingDownError());
      // As a difference of 32 bits, it is right across the wrap-around.
      const ahead = (Atomics.load(cells, this.slotOf(position)) - position - lead) | 0;
      if (ahead < 0) return undefined;
      if (ahead > 0 || Atomics.compareExchange(cells, end, position, (position + STEP) | 0) !== position)
        continue;
      if (position === -STEP) Atomics.add(cells, end + 1, 1);
      return position;
    }
  }

  private slotOf(position: number): number {
    return HEADER_CELLS + ((position >>> 1) & (this.capacity - 1)) * this.stride;
  }
}

const NO_LIMITS: WaitLimits = {};

function limitsOf(options: WaitOptions | undefined): WaitLimits {
  if (options === undefined) return NO_LIMITS;
  const limits = waitShape.make(options);
  if (limits.signal?.aborted) throw limits.signal.reason;
  return limits;
}
