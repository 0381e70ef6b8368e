import { LinkedList } from '../../../domain/collections/linked-list';

/** It gives a promise only if it has not finished, and that never rejects. */
export type Task = () => PromiseLike<unknown> | undefined;

/** Runs tasks one at a time, in order, and at once when it is free. */
export class TaskQueue {
  private readonly waiting = new LinkedList<Task>();
  private isBusy = false;
  private isClosed = false;

  perform(task: Task): void {
    if (this.isClosed) return;
    if (this.isBusy) this.waiting.push(task);
    else this.work(task);
  }

  /** Starts no more. */
  close(): void {
    this.isClosed = true;
    this.waiting.drain(() => undefined);
  }

  private work(first: Task | undefined): void {
    for (let task = first; task !== undefined; task = this.waiting.shift()) {
      const pending = task();
      if (pending === undefined) continue;
      this.isBusy = true;
      return void pending.then(() => {
        this.isBusy = false;
        this.work(this.waiting.shift());
      });
    }
  }
}
