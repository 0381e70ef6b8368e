import { invalid } from '../../../domain/options/complaints';

/** Where each word of the header is. Those that different threads write lie on different cache lines. */
export const CELL = {
  mark: 0,
  capacity: 1,
  recordSize: 2,
  tail: 16,
  tailLaps: 17,
  refused: 18,
  head: 32,
  headLaps: 33,
  filled: 48,
  emptied: 64,
} as const;
export const HEADER_CELLS = 80;

/** Positions count in twos. That leaves the tail a bit for being closed, so no record can slip in after the close. */
export const STEP = 2;
export const CLOSED = 1;

const MARK = 0x48_46_52_31;

/** A slot is a word that says whose turn it is, and then its record. */
export function cellsPerSlot(recordSize: number): number {
  return 1 + Math.ceil(recordSize / 4);
}

export function bytesFor(capacity: number, recordSize: number): number {
  return 4 * (HEADER_CELLS + capacity * cellsPerSlot(recordSize));
}

/** `start` is the first position, which a test puts just before the wrap-around. */
export function layOut(capacity: number, recordSize: number, start = 0): SharedArrayBuffer {
  const cells = new Int32Array(new SharedArrayBuffer(bytesFor(capacity, recordSize)));
  cells.set([MARK, capacity, recordSize]);
  cells[CELL.tail] = cells[CELL.head] = start;
  for (let count = 0; count < capacity; count++) {
    const position = (start + STEP * count) | 0;
    cells[HEADER_CELLS + ((position >>> 1) & (capacity - 1)) * cellsPerSlot(recordSize)] = position;
  }
  return cells.buffer;
}

export function readHeader(buffer: SharedArrayBuffer): { capacity: number; recordSize: number } {
  const [mark, capacity = 0, recordSize = 0] =
    buffer.byteLength < 4 * HEADER_CELLS ? [] : new Int32Array(buffer, 0, 3);
  if (mark === MARK && buffer.byteLength === bytesFor(capacity, recordSize)) return { capacity, recordSize };
  throw invalid(`A RingQueue's buffer`, `the buffer of another RingQueue`, buffer);
}
