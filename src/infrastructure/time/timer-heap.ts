import type { Timer } from '../../application/ports/clock';

/** A timer that knows its place in a heap, so that cancelling it needs no search. */
export interface HeapTimer extends Timer {
  /** -1 when it is not in the heap. */
  index: number;
  order: number;
}

function firesBefore(first: HeapTimer, second: HeapTimer): boolean {
  return first.dueAt < second.dueAt || (first.dueAt === second.dueAt && first.order < second.order);
}

/** Pending timers, the soonest first, and in order of creation among equals. */
export class TimerHeap<T extends HeapTimer> {
  size = 0;
  // Never shortened on the way down to empty, which would make V8 reallocate it for every lone call.
  private readonly slots: (T | undefined)[] = [undefined];
  private added = 0;

  get first(): T | undefined {
    return this.slots[0];
  }

  add(timer: T): void {
    timer.order = this.added++;
    this.rise(timer, this.size++);
  }

  remove(timer: T): void {
    const { index } = timer;
    if (index < 0) return;
    timer.index = -1;
    const last = this.slots[--this.size];
    this.slots[this.size] = undefined;
    if (this.size === 0) this.added = 0;
    if (last !== undefined && last !== timer) this.rise(last, this.sink(last, index));
  }

  private rise(timer: T, from: number): void {
    let index = from;
    while (index > 0) {
      const above = (index - 1) >> 1;
      const parent = this.slots[above];
      if (parent === undefined || !firesBefore(timer, parent)) break;
      this.place(parent, index);
      index = above;
    }
    this.place(timer, index);
  }

  /** Moves the gap at `from` down for as long as a child fires before the timer, and returns where it ends. */
  private sink(timer: T, from: number): number {
    let index = from;
    while (2 * index + 1 < this.size) {
      const left = this.slots[2 * index + 1];
      const right = this.slots[2 * index + 2];
      const child = left !== undefined && right !== undefined && firesBefore(right, left) ? right : left;
      if (child === undefined || !firesBefore(child, timer)) break;
      const below = child.index;
      this.place(child, index);
      index = below;
    }
    return index;
  }

  private place(timer: T, index: number): void {
    this.slots[index] = timer;
    timer.index = index;
  }
}
