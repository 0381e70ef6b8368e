/** A place in a list. */
export class Link<T> {
  next: Link<T> | undefined = undefined;

  constructor(
    readonly value: T,
    public previous: Link<T> | undefined,
    private list: LinkedList<T> | undefined,
  ) {}

  /** Leaves the list. Harmless the second time. */
  stop(): void {
    const { list, previous, next } = this;
    if (list === undefined) return;
    if (previous === undefined) list.first = next;
    else previous.next = next;
    if (next === undefined) list.last = previous;
    else next.previous = previous;
    this.list = this.previous = this.next = undefined;
  }
}

/** A list that any member can leave in constant time. */
export class LinkedList<T> {
  first: Link<T> | undefined = undefined;
  last: Link<T> | undefined = undefined;

  push(value: T): Link<T> {
    const link = new Link(value, this.last, this);
    if (this.last === undefined) this.first = link;
    else this.last.next = link;
    this.last = link;
    return link;
  }

  unshift(value: T): Link<T> {
    const link = new Link(value, undefined, this);
    link.next = this.first;
    if (this.first === undefined) this.last = link;
    else this.first.previous = link;
    this.first = link;
    return link;
  }

  shift(): T | undefined {
    const { first } = this;
    first?.stop();
    return first?.value;
  }

  /** Takes the members off one at a time, so that `visit` may make others leave. */
  drain(visit: (value: T) => void): void {
    for (let link = this.first; link !== undefined; link = this.first) {
      link.stop();
      visit(link.value);
    }
  }
}
