import { LinkedList } from './linked-list';

interface Queued {
  readonly priority: number;
  readonly cost: number;
}

interface Lane<T> {
  readonly priority: number;
  readonly members: LinkedList<T>;
  cost: number;
}

/** Highest priority first, and in order of arrival within a priority. No operation depends on its length. */
export class WaitQueue<T extends Queued> {
  size = 0;
  /** The priorities in use, highest first: at most 256. */
  private readonly lanes: Lane<T>[] = [];

  get first(): T | undefined {
    return this.lanes[0]?.members.first?.value;
  }

  /** The newest member of the lowest priority. */
  get last(): T | undefined {
    return this.lanes.at(-1)?.members.last?.value;
  }

  /** The oldest member of the lowest priority. */
  get oldestOfLowest(): T | undefined {
    return this.lanes.at(-1)?.members.first?.value;
  }

  /** Up to `count` members that follow the first directly, and have its priority and its cost. */
  equalsOfFirst(count: number): T[] {
    const first = this.lanes[0]?.members.first;
    const found: T[] = [];
    for (
      let link = first?.next;
      link && found.length < count && link.value.cost === first?.value.cost;
      link = link.next
    ) {
      found.push(link.value);
    }
    return found;
  }

  /** The total cost of the members that would be served before a newcomer. */
  costAheadOf(priority: number): number {
    let cost = 0;
    for (const lane of this.lanes) if (lane.priority >= priority) cost += lane.cost;
    return cost;
  }

  /** Adds a member, with `isFirst` before those of its priority. Stop its place exactly once. */
  add(member: T, isFirst = false): { stop(): void } {
    const lane = this.laneFor(member.priority);
    const link = isFirst ? lane.members.unshift(member) : lane.members.push(member);
    lane.cost += member.cost;
    this.size++;
    return {
      stop: () => {
        link.stop();
        lane.cost -= member.cost;
        this.size--;
        if (lane.members.first === undefined) this.lanes.splice(this.lanes.indexOf(lane), 1);
      },
    };
  }

  private laneFor(priority: number): Lane<T> {
    const above = this.lanes.findLastIndex((lane) => lane.priority >= priority);
    const found = this.lanes[Math.max(0, above)];
    if (found?.priority === priority) return found;
    const lane = { priority, members: new LinkedList<T>(), cost: 0 };
    this.lanes.splice(above + 1, 0, lane);
    return lane;
  }
}
