import { randomBytes } from 'node:crypto';
import { hostOf, orchestratorRule } from '../../application/calls/contract/integration';
import { DefaultKernelRuntime } from '../../application/kernels/default-runtime';
import type { KernelRuntime } from '../../application/kernels/kernel';
import type { Spawn } from '../../application/kernels/worker-port';
import type { ResilienceOrchestrator } from '../../application/calls/contract/orchestrator';
import { checkpointStoreRule, type CheckpointStore } from '../../application/ports/checkpoint-store';
import { kernelConfigRule, type KernelConfig } from '../../domain/kernels/kernel-config';
import type { LaunchSettings } from '../../domain/kernels/launch-options';
import { isRecord, wholeNumber } from '../../domain/options/rules';
import { Shape } from '../../domain/options/shape';
import { spawnInline } from './isolation/inline';
import { spawnProcess } from './isolation/process';
import { spawnThread } from './isolation/thread';
import { findKernelFile } from './kernel-file';
import { pack, unpack } from './values/stored-values';
import { canClone, copy, machineClock, wallClock } from './platform';
import { loadDefinition } from './worker/load-definition';

/** The options of `createKernelRuntime`. */
export interface KernelRuntimeOptions {
  /** Runs the kernels' policies, and has their counts, events and log. */
  readonly orchestrator: ResilienceOrchestrator;
  /** Where checkpoints outlive the process, such as `fileCheckpoints(folder)`. Default: they are kept in memory only. */
  readonly checkpoints?: CheckpointStore;
  /** Through how many kernels a message and those that it causes may pass. Default: 16. */
  readonly maxHops?: number;
  /** From `loadKernelConfig()`. It takes precedence over the options of `launch`. */
  readonly config?: KernelConfig;
}

const NOWHERE: CheckpointStore = { load: () => undefined, save: () => undefined };

const afterMessages = (callback: () => void): void => void setImmediate(callback);

const shape = new Shape<Required<KernelRuntimeOptions>>('createKernelRuntime', {
  rules: {
    orchestrator: orchestratorRule,
    checkpoints: checkpointStoreRule,
    maxHops: wholeNumber(1),
    config: kernelConfigRule,
  },
  defaults: { checkpoints: NOWHERE, maxHops: 16, config: {} },
  required: ['orchestrator'],
});

/** Makes a runtime for kernels: actors in threads or processes of their own, which a timeout can really stop. */
export function createKernelRuntime(options: KernelRuntimeOptions): KernelRuntime {
  const { orchestrator, checkpoints, maxHops, config } = shape.make(options);
  const platform = {
    wallClock,
    machineClock,
    canClone,
    copy,
    pack,
    unpack,
    afterMessages,
    origin: randomBytes(6).toString('hex'),
  };
  return new DefaultKernelRuntime({
    integration: hostOf(orchestrator, 'createKernelRuntime.orchestrator'),
    platform,
    checkpoints,
    isDurable: checkpoints !== NOWHERE,
    maxHops,
    config,
    spawnFor,
  });
}

function spawnFor(given: unknown, { isolation, maxHeapMb }: LaunchSettings): Spawn {
  if (isolation === 'inline' && isRecord(given) && 'handlers' in given)
    return (listener) => spawnInline(() => Promise.resolve(given), listener);
  const file = findKernelFile(given);
  if (isolation === 'inline') return (listener) => spawnInline(() => loadDefinition(file), listener);
  return (listener) =>
    isolation === 'thread' ? spawnThread(file, listener) : spawnProcess(file, maxHeapMb, listener);
}
