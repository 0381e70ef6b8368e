/** How far apart the sequence numbers of the messages that are under way at once may lie. */
export const CLAIM_SLOTS = 128;
export const CLAIM_TABLE_BYTES = 2 * CLAIM_SLOTS * Int32Array.BYTES_PER_ELEMENT;

const slotOf = (sequence: number): number => sequence % CLAIM_SLOTS;
const markOf = (sequence: number): number => (sequence % 2 ** 30) + 1;

/**
 * Settles, in shared memory, whether a message that was handed over has started. The worker claims its sequence number to run
 * it, and the host claims it to take it back: only one of them can. So nothing runs twice, and nothing is lost.
 */
export class ClaimTable {
  constructor(private readonly cells: Int32Array) {}

  issue(sequence: number): void {
    Atomics.store(this.cells, slotOf(sequence), markOf(sequence));
  }

  claim(sequence: number): boolean {
    return Atomics.compareExchange(this.cells, slotOf(sequence), markOf(sequence), 0) === markOf(sequence);
  }

  cancel(sequence: number): void {
    Atomics.store(this.cells, CLAIM_SLOTS + slotOf(sequence), markOf(sequence));
  }

  isCancelled(sequence: number): boolean {
    return Atomics.load(this.cells, CLAIM_SLOTS + slotOf(sequence)) === markOf(sequence);
  }

  /** Before its mark comes round again. */
  forgetCancellation(sequence: number): void {
    Atomics.store(this.cells, CLAIM_SLOTS + slotOf(sequence), 0);
  }
}
