import type { Runtime } from '../../ports/runtime';

/** Work that holds what other calls may wait for: a slot, or a result that they share. */
export class Holder {
  /** What it cannot end without. */
  waits: Set<Wait> | undefined = undefined;
  /** Told whenever it gets one more. */
  onWait: (() => void) | undefined = undefined;

  constructor(
    readonly runtime: Runtime,
    /** The holder around it in the same call, which waits for whatever this one does. */
    readonly outer: Holder | undefined,
    /** The work that its call was made in. Dropped at its end, or a job that starts the next would keep them all. */
    public madeIn: Holder | undefined,
  ) {}

  isWithin(other: Holder): boolean {
    return this === other || this.outer?.isWithin(other) === true || this.madeIn?.isWithin(other) === true;
  }
}

/** A call that waits for holders. */
export abstract class Wait {
  private dependants: Holder[] | undefined = undefined;
  isOver = false;

  /** Such as `the bulkhead "db"`. */
  abstract readonly label: string | undefined;
  /** How it can stop waiting: by running its own work, which does no harm, or by being refused. */
  abstract readonly remedy: 'alone' | 'refuse' | undefined;
  /** Any one of them ends the wait by ending. Undefined if something else can. */
  abstract blockers(): Iterable<Holder> | undefined;
  abstract giveUp(cycle: string): void;

  /** Notes that a holder, and those around it, cannot end before this wait does. If that closes a circle, it is broken. */
  holdsUp(holder: Holder | undefined): void {
    if (holder === undefined || this.isOver) return;
    for (let each: Holder | undefined = holder; each !== undefined; each = each.outer) {
      (each.waits ??= new Set()).add(this);
      (this.dependants ??= []).push(each);
      each.onWait?.();
    }
    for (let stuck = stuckWith(this); stuck.includes(this); stuck = stuckWith(this)) {
      const victim =
        stuck.find(({ remedy }) => remedy === 'alone') ?? stuck.find(({ remedy }) => remedy === 'refuse');
      if (victim === undefined) return;
      victim.end();
      const labels = new Set([victim, ...stuck].flatMap(({ label }) => label ?? []));
      victim.giveUp([...labels, victim.label].join(' → '));
    }
  }

  end(): void {
    this.isOver = true;
    if (this.dependants !== undefined) for (const holder of this.dependants) holder.waits?.delete(this);
  }
}

/** A caller's wait for a whole call. It links the work that awaits the call to whatever the call waits for. */
export class CallWait extends Wait {
  readonly label = undefined;
  readonly remedy = undefined;

  constructor(readonly holder: Holder) {
    super();
  }

  blockers(): Holder[] {
    return [this.holder];
  }

  giveUp(): void {}
}

/** Whether each of a wait's blockers has a wait of its own that passes the test. */
function isBlocked(wait: Wait, test: (next: Wait) => boolean): boolean {
  let blockers = 0;
  for (const { waits = [] } of (wait.isOver ? undefined : wait.blockers()) ?? []) {
    if (![...waits].some(test)) return false;
    blockers++;
  }
  return blockers > 0;
}

/** The waits that can never end, of this one and those that it leads to. */
function stuckWith(first: Wait): Wait[] {
  const reached = new Set([first]);
  for (const wait of reached) {
    if (!isBlocked(wait, () => true)) continue;
    for (const { waits = [] } of wait.blockers() ?? []) for (const next of waits) reached.add(next);
  }
  for (let size = -1; size !== reached.size && reached.has(first);) {
    size = reached.size;
    for (const wait of reached) if (!isBlocked(wait, (next) => reached.has(next))) reached.delete(wait);
  }
  return [...reached];
}
