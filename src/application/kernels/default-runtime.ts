import { ConfigurationError, ShuttingDownError } from '../../domain/errors';
import type { MessageOptions } from '../../domain/kernels/definition';
import { HybridClock } from '../../domain/kernels/hybrid-clock';
import { withConfig, type KernelConfig } from '../../domain/kernels/kernel-config';
import { launchShape, type LaunchSettings } from '../../domain/kernels/launch-options';
import { worstStatus, type HealthResult } from '../../domain/lifecycle/health';
import { show, suggest } from '../../domain/options/complaints';
import { fold } from '../../domain/options/fold';
import { check, text } from '../../domain/options/rules';
import type { IntegrationHost } from '../calls/contract/integration';
import type { CheckpointStore } from '../ports/checkpoint-store';
import { CallGraph } from './call-graph';
import { DefaultKernel } from './default-kernel';
import { withMessage } from './error-data';
import type { Kernel, KernelMetrics, KernelRuntime, KernelStatus, StopOptions } from './kernel';
import { StopDeadline } from './stop-deadline';
import type { PeerRouter } from './peer-calls';
import type { KernelPlatform, PeerRequest, Spawn } from './worker-port';

const MAX_KERNELS = 1000;

export interface RuntimeParts {
  readonly integration: IntegrationHost;
  readonly platform: KernelPlatform;
  readonly checkpoints: CheckpointStore;
  /** Whether `checkpoints` keeps anything. */
  readonly isDurable: boolean;
  readonly maxHops: number;
  readonly config?: KernelConfig;
  /** Finds a kernel's file, and gives the way to start a worker on it. */
  spawnFor(file: unknown, settings: LaunchSettings): Spawn;
}

export class DefaultKernelRuntime implements KernelRuntime, PeerRouter {
  private readonly kernels = new Map<string, DefaultKernel>();
  private readonly graph = new CallGraph();
  private readonly time: HybridClock;
  /** The names in the configuration that no launch has had, by their folded form. */
  private readonly unlaunched: Map<string, string>;
  private shuttingDown: Promise<void> | undefined = undefined;

  constructor(readonly parts: RuntimeParts) {
    this.time = new HybridClock(parts.platform.wallClock);
    this.unlaunched = new Map(Object.keys(parts.config ?? {}).map((name) => [fold(name), name]));
  }

  async launch(name: string, file: unknown, options?: object): Promise<never> {
    const { parts, kernels, time } = this;
    check(`A kernel's name`, text, name);
    if (this.shuttingDown !== undefined)
      throw withMessage('The kernel runtime has been shut down', new ShuttingDownError({ policyName: name }));
    if (kernels.has(name)) throw new ConfigurationError(`There is a kernel named ${show(name)} already`);
    if (kernels.size >= MAX_KERNELS)
      throw new ConfigurationError(`A runtime can have at most ${MAX_KERNELS} kernels`);
    const settings = launchShape.make(withConfig(options, name, parts.config ?? {}));
    this.unlaunched.delete(fold(name));
    const onStopped = (): boolean => kernels.get(name) === kernel && kernels.delete(name);
    const spawn = parts.spawnFor(file, settings);
    const tools = { ...parts, name, settings, spawn, time, router: this, onStopped };
    // Its workers' callbacks must not inherit the deadline of whoever launches it.
    const kernel = parts.integration.deadlineScope(undefined)(() => new DefaultKernel(tools));
    kernels.set(name, kernel);
    await kernel.launched;
    // The definition's type is known only to the caller.
    return kernel as never;
  }

  get(name: string): Kernel | undefined {
    const kernel = this.kernels.get(name);
    return kernel?.status().state === 'starting' ? undefined : kernel;
  }

  list(): KernelStatus[] {
    return [...this.kernels.values()].map((kernel) => kernel.status());
  }

  metrics(): Record<string, KernelMetrics> {
    return Object.fromEntries([...this.kernels].map(([name, kernel]) => [name, kernel.metrics()]));
  }

  now(): number {
    return this.time.now();
  }

  healthCheck(): HealthResult {
    const results = [...this.kernels.values()].map((kernel) => kernel.health());
    const status = worstStatus(results.map((result) => result.status));
    return results.find((result) => result.status === status) ?? { status };
  }

  async shutdown(options?: StopOptions): Promise<void> {
    const deadline = new StopDeadline(this.parts.integration.clock, options);
    await (this.shuttingDown ??= this.stopAll(deadline)).finally(() => deadline.end());
  }

  async connect(from: string, request: PeerRequest, inherited: MessageOptions): Promise<unknown> {
    const { kernel: to, handler, input, hops, correlationId, isOneWay } = request;
    const refuse = (why: string): ConfigurationError =>
      new ConfigurationError(`"${from}" cannot reach ${show(to)}: ${why}`, { policyName: from });
    const target = this.kernels.get(to);
    if (target === undefined)
      throw refuse(`there is no such kernel. ${suggest(String(to), [...this.kernels.keys()])}`);
    if (hops > this.parts.maxHops)
      throw refuse(`the message has passed through ${this.parts.maxHops} kernels, which is maxHops`);
    await target.launched;
    const circle = this.graph.circle(from, to);
    const options = { ...request.options, ...inherited, correlationId };
    const send = async (): Promise<unknown> =>
      (await target.dispatcher.send(handler, input, options, { hops, mayBlock: !circle })).status;
    if (isOneWay) return circle ? send() : this.graph.during(from, to, send);
    if (circle)
      throw refuse(
        `the calls would go round in a circle (${[from, ...circle].join(' → ')}). Use send for one of them.`,
      );
    return this.graph.during(from, to, () =>
      target.dispatcher.call(handler, input, options, { hops, mayBlock: true }),
    );
  }

  private async stopAll(deadline: StopDeadline): Promise<void> {
    const unknown = [...this.unlaunched.values()];
    if (unknown.length > 0)
      this.parts.integration.reporter.warn('The configuration names kernels that were never launched', {
        unknown,
      });
    const kernels = [...this.kernels.values()];
    const drainAll = async (): Promise<void> => {
      // One that is done can be given more by one that is not.
      do await Promise.all(kernels.map((kernel) => kernel.drain()));
      while (!kernels.every(({ replicaSet }) => replicaSet.isIdle));
    };
    const drained = drainAll();
    const outcomes = await Promise.allSettled(kernels.map((kernel) => kernel.stopAfter(drained, deadline)));
    for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason;
  }
}
