import { DEFAULT_RECOVERY, recoveryRule } from '../../domain/lifecycle/recovery';
import { dependencyRules, type DependencySettings } from '../../domain/lifecycle/settings';
import { plainOptions } from '../../domain/options/plain-options';
import {
  anyThat,
  callback,
  either,
  flag,
  isRecord,
  oneOf,
  text,
  wholeNumber,
  withMethods,
} from '../../domain/options/rules';
import { contradiction, Shape } from '../../domain/options/shape';
import { policyRule } from '../../domain/policies/composition';
import type { DependencyAdapter } from '../ports/dependency-adapter';
import type { SupervisedWork } from './supervision/supervisor';
import type { Dependency, FailoverOptions, Lifecycle } from './lifecycle';

/** How many resources a failover group may have. */
const MAX_MEMBERS = 1000;

type Checked<T> = Omit<T, keyof DependencySettings> & Partial<DependencySettings>;

const ADAPTER_PARTS = ['healthCheck', 'wrapCall', 'stopIntake', 'shutdown'];

export const adapterRule = anyThat<DependencyAdapter>(
  `an adapter, such as postgres(pool): an object with any of ${ADAPTER_PARTS.join(', ')}`,
  (value) => isRecord(value) && ADAPTER_PARTS.some((part) => typeof value[part] === 'function'),
);

export const lifecycleRule = withMethods<Lifecycle>('a lifecycle', 'health');

const declarationRules = {
  name: text,
  policy: policyRule,
  ...dependencyRules,
};

export const dependencyShape = new Shape<Checked<Dependency>>('dependency', {
  rules: {
    ...declarationRules,
    adapter: adapterRule,
    healthCheck: callback(),
    stopIntake: callback(),
    shutdown: callback(),
  },
  required: ['name'],
});

export const failoverShape = new Shape<Checked<FailoverOptions<unknown>>>('failover', {
  rules: {
    ...declarationRules,
    resources: anyThat(`an object that maps 1 to ${MAX_MEMBERS} names to resources`, (value) => {
      const { length } = Object.keys(plainOptions(value, []) ?? {});
      return length >= 1 && length <= MAX_MEMBERS;
    }),
    adapter: callback(),
    healthCheck: callback(),
    shutdown: callback(),
    selection: either(oneOf('firstHealthy', 'roundRobin', 'random'), callback()),
  },
  required: ['name', 'resources'],
});

export const supervisionShape = new Shape<
  SupervisedWork & Partial<Pick<DependencySettings, 'critical' | 'liveness'>>
>('supervise', {
  rules: {
    name: text,
    run: callback(),
    critical: flag,
    liveness: flag,
    recovery: recoveryRule,
    replicas: anyThat('an array that is not empty', (value) => Array.isArray(value) && value.length > 0),
    checkpointVersion: wholeNumber(1),
    migrate: callback(),
  },
  defaults: { recovery: DEFAULT_RECOVERY, checkpointVersion: 1 },
  required: ['name', 'run'],
  finish({ recovery, replicas = [] }) {
    if (replicas.length < 2 && recovery.some(({ kind }) => kind === 'useReplica')) {
      contradiction('supervise.recovery has useReplica, which needs at least two replicas');
    }
  },
});
