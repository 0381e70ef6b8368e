import type { HybridClock } from '../../domain/kernels/hybrid-clock';
import type { LaunchSettings } from '../../domain/kernels/launch-options';
import type { Reporter } from '../calls/contract/integration';
import type { CheckpointStore } from '../ports/checkpoint-store';
import type { Clock, Random } from '../ports/clock';
import type { HandlerStats } from './handler-stats';
import type { Message } from './message';
import type { PeerRouter } from './peer-calls';
import type { RememberedIds } from './state/remembered-ids';
import type { KernelPlatform, Spawn } from './worker-port';

/** What a runtime gives a kernel. */
export interface KernelTools {
  readonly name: string;
  readonly settings: LaunchSettings;
  readonly spawn: Spawn;
  /** For the other files that its recovery names. */
  spawnFor(file: unknown, settings: LaunchSettings): Spawn;
  readonly checkpoints: CheckpointStore;
  /** Whether `checkpoints` keeps anything. */
  readonly isDurable: boolean;
  readonly time: HybridClock;
  readonly platform: KernelPlatform;
  readonly router: PeerRouter;
}

/** What all replicas and sessions of a kernel have in common. */
export interface KernelEnvironment extends KernelTools {
  readonly clock: Clock;
  readonly random: Random;
  readonly reporter: Reporter;
  readonly ids: RememberedIds;
  readonly stats: HandlerStats;
  putBack(message: Message): void;
  /** A worker may have room. */
  wake(): void;
  /** A handler has asked for the end of its kernel. */
  stop(): void;
}
