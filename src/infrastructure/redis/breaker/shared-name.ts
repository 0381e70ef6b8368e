import { escape } from '../keys';
import type { Link } from '../link/link';
import { nameKeyOf } from './breaker-client';
import type { NameView } from './protocol';
import { NAME_SCRIPT } from './scripts';
import type { SharedCircuit } from './shared-circuit';

/** The isolation of a name, which covers all its breakers in every process. Only a reset ends it, not a loss of data. */
export class SharedName {
  readonly circuits = new Set<SharedCircuit>();
  isIsolated = false;
  /** Whether breakers under other names were made from the policy of this one. */
  isFollowed = false;
  /** The last reset that this process knows of. */
  private resetAt: number | undefined = undefined;
  /** While this process is changing it, what Redis has said before is out of date. */
  private changing = 0;

  constructor(
    private readonly link: Link,
    private readonly channel: string,
    private readonly name: string,
    private readonly onReset: () => void,
  ) {}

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

  applyView({ isolated, resetAt }: NameView): void {
    if (this.changing > 0) return;
    const wasReset = this.resetAt !== undefined && resetAt !== 0 && resetAt !== this.resetAt;
    this.resetAt = resetAt;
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

  private lift(): void {
    this.isIsolated = false;
    for (const circuit of this.circuits) circuit.forgetFleet();
  }

  private async change(op: 'isolate' | 'reset'): Promise<void> {
    this.changing++;
    try {
      this.resetAt = (await this.ask(op)).resetAt;
    } catch (cause) {
      throw this.link.failure(this.name, `${op}() on "${this.name}" has reached only this process`, cause);
    } finally {
      this.changing--;
    }
    if (op === 'isolate') return;
    // Their next outcomes count only once they know of the reset.
    await Promise.all([...this.circuits].map((circuit) => circuit.report()));
  }

  private async ask(op: string): Promise<NameView> {
    const key = nameKeyOf(this.link, this.name);
    return JSON.parse(
      await this.link.ask(NAME_SCRIPT, escape(this.name), [key], [op, this.channel, key]),
    ) as NameView;
  }
}
