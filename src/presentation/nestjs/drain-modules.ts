import { Module, type DynamicModule } from '@nestjs/common';
import { ModulesContainer } from '@nestjs/core';
import type { DefaultLifecycle } from '../../application/lifecycle/default-lifecycle';
import { LIFECYCLE } from './injection';

function drainingAt(distance: number, module: DynamicModule['module']): DynamicModule {
  Module({})(module);
  const useFactory = (modules: ModulesContainer, lifecycle: DefaultLifecycle): object => {
    for (const each of modules.values()) if (each.metatype === module) each.distance = distance;
    return { onModuleDestroy: () => lifecycle.drain() };
  };
  return { module, providers: [{ provide: 'drain', inject: [ModulesContainer, LIFECYCLE], useFactory }] };
}

/**
 * They drain the lifecycle before any other module's `onModuleDestroy`, for which Nest has no hook. It destroys modules
 * by their distance from the root, in a direction that depends on its version, so one of these stands at each end.
 */
export const DRAIN_MODULES: readonly DynamicModule[] = [
  /* eslint-disable @typescript-eslint/no-extraneous-class -- a Nest module is a class */
  drainingAt(-Infinity, class HoldfastNearDrainModule {}),
  drainingAt(Infinity, class HoldfastFarDrainModule {}),
];
