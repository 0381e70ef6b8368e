/** How far apart the numbers of the tickets that are under way at once may lie. */
export const BOARD_SLOTS = 128;
export const BOARD_BYTES = 2 * BOARD_SLOTS * Int32Array.BYTES_PER_ELEMENT;

const slotOf = (ticket: number): number => ticket % BOARD_SLOTS;
const markOf = (ticket: number): number => (ticket % 2 ** 30) + 1;

/**
 * Settles, in shared memory, whether a message that was handed over has started. The worker claims its ticket to run
 * it, and the host claims it to take it back: only one of them can. So nothing runs twice, and nothing is lost.
 */
export class TicketBoard {
  constructor(private readonly cells: Int32Array) {}

  issue(ticket: number): void {
    Atomics.store(this.cells, slotOf(ticket), markOf(ticket));
  }

  claim(ticket: number): boolean {
    return Atomics.compareExchange(this.cells, slotOf(ticket), markOf(ticket), 0) === markOf(ticket);
  }

  cancel(ticket: number): void {
    Atomics.store(this.cells, BOARD_SLOTS + slotOf(ticket), markOf(ticket));
  }

  isCancelled(ticket: number): boolean {
    return Atomics.load(this.cells, BOARD_SLOTS + slotOf(ticket)) === markOf(ticket);
  }

  /** Before its mark comes round again. */
  forgetCancellation(ticket: number): void {
    Atomics.store(this.cells, BOARD_SLOTS + slotOf(ticket), 0);
  }
}
