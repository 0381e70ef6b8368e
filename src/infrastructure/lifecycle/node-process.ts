import cluster from 'node:cluster';
import { monitorEventLoopDelay, performance } from 'node:perf_hooks';
import type { HostProcess, ProcessHealth } from '../../application/ports/host-process';
import { onEndRequests, SIGNALS } from './end-requests';

/** How often the event loop is sampled. The histogram's figures include it. */
const RESOLUTION_MS = 20;
const WINDOW_MS = 60_000;

const tenths = (value: number): number => Math.round(10 * value) / 10;

export class NodeProcess implements HostProcess {
  private readonly delays = monitorEventLoopDelay({ resolution: RESOLUTION_MS });
  private windowOpenedAt = performance.now();
  private previous = { mean: 0, max: 0 };

  attach(onSignal: (() => void) | undefined, onIdle?: () => void): () => void {
    this.delays.enable();
    const stopListening = onSignal && onEndRequests(onSignal);
    if (onIdle !== undefined) process.once('beforeExit', onIdle);
    return () => {
      this.delays.disable();
      stopListening?.();
      if (onIdle !== undefined) process.off('beforeExit', onIdle);
    };
  }

  isServing(): boolean {
    // A cluster's primary listens for its workers, whose servers have no handle of their own.
    return cluster.isWorker
      ? (cluster.worker as { state?: string } | undefined)?.state === 'listening'
      : process.getActiveResourcesInfo().some((kind) => /^(TCP|Pipe)ServerWrap$/i.test(kind));
  }

  health(): ProcessHealth {
    const { rss, heapUsed } = process.memoryUsage();
    return {
      uptimeSeconds: Math.floor(process.uptime()),
      rssMb: tenths(rss / 2 ** 20),
      heapUsedMb: tenths(heapUsed / 2 ** 20),
      eventLoopDelayMs: this.eventLoopDelay(),
    };
  }

  exit(isClean: boolean, graceMs: number): void {
    if (!isClean) process.exitCode ??= 1;
    // One more signal must not turn a shutdown that is over into a death by signal.
    for (const signal of SIGNALS) process.on(signal, () => undefined);
    setTimeout(() => process.exit(), graceMs).unref();
  }

  /** The worse of this window and the last, so that a spike is not gone the moment a window turns. */
  private eventLoopDelay(): ProcessHealth['eventLoopDelayMs'] {
    const late = (nanoseconds: number): number => tenths(Math.max(0, nanoseconds / 1e6 - RESOLUTION_MS) || 0);
    const current = { mean: late(this.delays.mean), max: late(this.delays.max) };
    const shown = {
      mean: Math.max(current.mean, this.previous.mean),
      max: Math.max(current.max, this.previous.max),
    };
    if (performance.now() - this.windowOpenedAt >= WINDOW_MS) {
      this.previous = current;
      this.delays.reset();
      this.windowOpenedAt = performance.now();
    }
    return shown;
  }
}
