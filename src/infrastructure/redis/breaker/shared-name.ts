import { escape } from '../keys';
import type { Link } from '../link/link';
import { nameKeyOf } from './breaker-client';
import { NAME_SCRIPT, type NameOperation } from './name-script';
import type { NameView } from './protocol';
import type { SharedCircuit } from './shared-circuit';

/** The isolation of a name, which covers all its breakers in every process. Only a reset ends it, not a loss of data. */
export class SharedName {
  readonly circuits = new Set<SharedCircuit>();
  readonly tag: string;
  isIsolated = false;
  /** Whether breakers under other names were made from the policy of this one. */
  isFollowed = false;
  /** Whether Redis has had the isolation. One that reached only this process is not for it to spread. */
  private wasShared = false;
  /** The last reset as Redis last told it, and the latest that it ever has. They differ after a loss of data. */
  private resetAt: number | undefined = undefined;
  private latestResetAt = 0;
  private isMending = false;
  /** While this process is changing it, what Redis has said before is out of date. */
  private changing = 0;

  constructor(
    private readonly link: Link,
    private readonly channel: string,
    private readonly name: string,
    private readonly onReset: () => void,
  ) {
    this.tag = escape(name);
  }

  get isUnused(): boolean {
    return this.circuits.size === 0 && !this.isIsolated && !this.isFollowed && this.changing === 0;
  }

  isolate(): Promise<void> {
    this.isIsolated = true;
    return this.change('isolate');
  }

  reset(): Promise<void> {
    this.lift();
    return this.change('reset');
  }

  /** Reads Redis again. */
  report(): Promise<unknown> {
    return this.ask('read').then(
      (view) => this.applyView(view),
      () => undefined,
    );
  }

  applyView({ isolated, resetAt, restored }: NameView): void {
    if (this.changing > 0) return;
    if (this.wasShared && !isolated && resetAt <= this.latestResetAt) return this.mend('restore');
    if (!this.wasShared && isolated && restored && resetAt < this.latestResetAt) return this.mend('overrule');
    const wasReset = this.resetAt !== undefined && resetAt !== 0 && resetAt !== this.resetAt;
    this.note(isolated, resetAt);
    if (isolated && !this.isIsolated) {
      this.isIsolated = true;
      for (const circuit of this.circuits) circuit.follow();
      if (this.isFollowed) this.link.host.isolateBreakers?.(this.name);
    } else if (wasReset && !isolated) {
      this.lift();
      this.link.host.resetBreakers(this.name);
      // The fleet may have opened again since.
      for (const circuit of this.circuits) void circuit.report();
      this.onReset();
    }
  }

  private note(isolated: boolean, resetAt: number): void {
    this.wasShared = isolated;
    this.resetAt = resetAt;
    this.latestResetAt = Math.max(this.latestResetAt, resetAt);
  }

  /** Tells Redis what it has lost. If that fails, the next view asks for it again. */
  private mend(op: 'restore' | 'overrule'): void {
    if (this.isMending) return;
    this.isMending = true;
    this.ask(op)
      .finally(() => (this.isMending = false))
      .then(
        (view) => this.applyView(view),
        () => undefined,
      );
  }

  private lift(): void {
    this.isIsolated = this.wasShared = false;
    for (const circuit of this.circuits) circuit.forgetFleet();
  }

  private async change(op: 'isolate' | 'reset'): Promise<void> {
    this.changing++;
    try {
      const { isolated, resetAt } = await this.ask(op);
      this.note(isolated, resetAt);
    } catch (cause) {
      throw this.link.failure(this.name, `${op}() on "${this.name}" has reached only this process`, cause);
    } finally {
      this.changing--;
    }
    if (op === 'isolate') return;
    // Their next outcomes count only once they know of the reset.
    await Promise.all([...this.circuits].map((circuit) => circuit.report()));
  }

  private async ask(op: NameOperation): Promise<NameView> {
    const key = nameKeyOf(this.link, this.name);
    const args = [op, `${this.latestResetAt}`, this.channel, key];
    return JSON.parse(await this.link.ask(NAME_SCRIPT, this.tag, [key], args)) as NameView;
  }
}
