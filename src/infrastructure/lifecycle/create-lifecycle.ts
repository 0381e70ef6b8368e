import { hostOf, orchestratorRule } from '../../application/calls/contract/integration';
import { DefaultLifecycle } from '../../application/lifecycle/default-lifecycle';
import type { Dependency, Lifecycle } from '../../application/lifecycle/lifecycle';
import type { ResilienceOrchestrator } from '../../application/calls/contract/orchestrator';
import { checkpointStoreRule, type CheckpointStore } from '../../application/ports/checkpoint-store';
import {
  configured,
  lifecycleDefaults,
  lifecycleRules,
  type LifecycleConfig,
  type LifecycleFlags,
  type LifecycleSettings,
} from '../../domain/lifecycle/settings';
import { anyThat, isRecord } from '../../domain/options/rules';
import { Shape } from '../../domain/options/shape';
import { drainingServer } from './servers/draining-server';
import { fileCheckpoints } from './file-checkpoints';
import { NodeProcess } from './node-process';

/** What a lifecycle works with. */
interface Parts {
  /** Runs the calls to the dependencies, and lends its clock and its logger. It is closed at the end of a shutdown. */
  readonly orchestrator: ResilienceOrchestrator;
  readonly dependencies?: readonly Dependency[];
  /** From `loadLifecycleConfig()`. It takes precedence over the options here. */
  readonly config?: LifecycleConfig;
  /** Where supervised work keeps its checkpoints. Default: `fileCheckpoints('.holdfast/checkpoints')`. */
  readonly checkpoints?: CheckpointStore;
}

/** The options of `createLifecycle`. */
export interface LifecycleOptions extends Parts, LifecycleFlags {}

const shape = new Shape<Parts & LifecycleSettings>('lifecycle', {
  rules: {
    orchestrator: orchestratorRule,
    dependencies: anyThat('an array of dependencies', Array.isArray),
    config: anyThat('what loadLifecycleConfig() returns', isRecord),
    checkpoints: checkpointStoreRule,
    ...lifecycleRules,
  },
  defaults: lifecycleDefaults,
  required: ['orchestrator'],
});

/** Makes the lifecycle of a service. Nothing is checked, and no signal handled, until `start()`. */
export function createLifecycle(options: LifecycleOptions): Lifecycle {
  const given = shape.make(options);
  const { orchestrator, dependencies = [], config = {} } = given;
  const { dependencies: fromConfig = {}, ...flags } = config;
  const integration = hostOf(orchestrator, 'lifecycle.orchestrator');
  const lifecycle = new DefaultLifecycle({
    settings: configured(given, flags),
    configured: fromConfig,
    orchestrator,
    integration,
    checkpoints: given.checkpoints ?? fileCheckpoints('.holdfast/checkpoints'),
    host: new NodeProcess(),
    adopt: (server) => drainingServer(server, integration.clock),
  });
  for (const dependency of dependencies) lifecycle.register(dependency);
  return lifecycle;
}
