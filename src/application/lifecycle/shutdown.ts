import { TimeoutError } from '../../domain/errors';
import type { ShutdownSettings } from '../../domain/lifecycle/settings';
import type { Reporter } from '../calls/contract/integration';
import { timeLimited } from '../calls/contract/time-limited';
import type { ManagedServer } from '../ports/host-process';
import type { Component, Hook } from './component';
import type { ShutdownReport } from './lifecycle';

/** How often the drain looks at what is left. */
const POLL_MS = 20;
/** How long the orchestrator's stores get to close, and then the process to end by itself. */
export const LAST_STEP_MS = 1000;

/** The priorities that have something to close, lowest first. */
function prioritiesOf(components: readonly Component[]): number[] {
  const closing = components.filter(({ hooks }) => hooks.length > 0);
  return [...new Set(closing.map(({ settings }) => settings.shutdownPriority))].sort((a, b) => a - b);
}

export function worstCaseShutdownMs(
  { delay, drainTimeout }: ShutdownSettings,
  components: readonly Component[],
): number {
  return delay + drainTimeout * (1 + prioritiesOf(components).length) + 2 * LAST_STEP_MS;
}

/** The steps of one shutdown, and the record of how they went. */
export class Shutdown {
  private readonly startedAt: number;
  private readonly outcome = {
    connectionsCut: 0,
    callsAbandoned: 0,
    closed: [] as string[],
    failed: [] as { name: string; error: unknown }[],
    timedOut: [] as string[],
  };

  constructor(
    private readonly settings: ShutdownSettings,
    private readonly reporter: Reporter,
  ) {
    this.startedAt = reporter.clock.now();
  }

  pause(delayMs: number): Promise<void> {
    return new Promise((resolve) => void this.reporter.clock.setTimer(delayMs, resolve));
  }

  /** Lets requests, calls and the work in hand end, until the drain timeout. Each may still call its dependencies. */
  async drain(servers: ReadonlySet<ManagedServer>, components: readonly Component[]): Promise<void> {
    const { clock } = this.reporter;
    const { drainTimeout, idleGrace, endStreams } = this.settings;
    const endsAt = clock.now() + drainTimeout;
    const sum = (count: (server: ManagedServer) => number): number =>
      [...servers].reduce((total, server) => total + count(server), 0);

    for (const server of servers) server.stopListening();
    let stopping = 0;
    const stopped = components.flatMap(({ intakes, supervisor }) =>
      intakes.map(([name, hook]) => {
        stopping++;
        // A dependency counts as closed only after its own shutdown.
        return this.close(name, hook, drainTimeout, supervisor === undefined).then(() => stopping--);
      }),
    );
    const left = (): number =>
      sum((server) => server.closeIdle(idleGrace)) + this.reporter.callsInFlight + stopping;
    while (left() > 0 && clock.now() < endsAt) {
      await this.pause(Math.min(POLL_MS, endsAt - clock.now()));
      // Only now, so that a `stopIntake` has had the chance to end them in its own way.
      if (endStreams) for (const server of servers) server.endStreams();
    }

    this.outcome.callsAbandoned = this.reporter.callsInFlight;
    this.outcome.connectionsCut = sum((server) => server.cut());
    await Promise.all(stopped);
  }

  async closeDependencies(components: readonly Component[]): Promise<void> {
    for (const priority of prioritiesOf(components)) {
      const hooks = components
        .filter(({ settings }) => settings.shutdownPriority === priority)
        .flatMap((each) => each.hooks);
      await Promise.all(hooks.map(([name, hook]) => this.close(name, hook, this.settings.drainTimeout)));
    }
  }

  /** Notes how a hook ends, and never rejects. Only its failure is noted if it `isQuiet`. */
  async close(name: string, hook: Hook, timeoutMs: number, isQuiet = false): Promise<void> {
    let own: AbortSignal | undefined;
    try {
      await timeLimited(this.reporter.clock, { policyName: name, timeoutMs }, (signal) =>
        hook({ signal: (own = signal) }),
      );
      const { closed, failed, timedOut } = this.outcome;
      if (!isQuiet && !timedOut.includes(name) && !failed.some((each) => each.name === name))
        closed.push(name);
    } catch (error) {
      if (!(error instanceof TimeoutError) || error !== own?.reason) this.noteFailure(name, error);
      else if (!this.outcome.timedOut.includes(name)) this.outcome.timedOut.push(name);
    }
  }

  noteFailure(name: string, error: unknown): void {
    this.outcome.failed.push({ name, error });
  }

  report(): ShutdownReport {
    const { failed, timedOut, connectionsCut, callsAbandoned } = this.outcome;
    const clean = failed.length + timedOut.length + connectionsCut + callsAbandoned === 0;
    return { clean, durationMs: this.reporter.clock.now() - this.startedAt, ...this.outcome };
  }
}
