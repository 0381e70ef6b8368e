import { ConfigurationError } from '../../../domain/errors';
import { show, suggest } from '../../../domain/options/complaints';
import type { Draft } from '../../../domain/options/shape';
import { DEFAULT_MAX_PARTITIONS, type Stateful } from '../../../domain/policies/shared-options';
import { UNNAMED } from '../execution/call';
import { traitsOf } from '../execution/call-traits';
import { guardDeadline } from '../execution/deadline-guard';
import type { ErrorMeanings } from '../execution/error-meanings';
import type { Ports } from '../../ports/ports';
import { OutcomeCounter } from '../reporting/outcome-counter';
import type { Reporter } from '../reporting/reporter';
import { asksTheSame, type StateRequest } from '../state/state-group';
import type { StateRegistry } from '../state/state-registry';
import { recovers, type StrategyKinds } from '../../policies/kinds';
import type { StateSelector, Step, Strategy, StrategyEnvironment } from '../contract/strategy';
import { layersOf, type Layer } from '../../../domain/policies/layers';
import { overridden } from '../../../domain/policies/overridden';
import { StateBinding, Plan, type PlanRequest } from './plan';
import type { Registry } from './registry';

/** A wait for a host belongs inside these: it must not delay a cache hit, and must delay every attempt. */
const AROUND_ATTEMPTS = new Set(['fallback', 'cache', 'coalesce', 'retry', 'hedge']);

const HOLD_BACK: Strategy = {
  execute: (next, context) =>
    traitsOf(context)
      ?.holdBack?.(context)
      ?.then(() => next(context)) ?? next(context),
};

/** Turns policies into chains of strategies. */
export class Compiler {
  constructor(
    private readonly kinds: StrategyKinds,
    private readonly ports: Ports,
    private readonly states: StateRegistry,
    private readonly reporter: Reporter,
    private readonly meanings: ErrorMeanings,
  ) {}

  compile(request: PlanRequest, registered: Registry): Plan {
    const plan = new Plan(request, new OutcomeCounter(this.reporter, request.name));
    const stack = layersOf(plan.policy, registered, plan.references);
    plan.layers = plan.overrides === undefined ? stack : overridden(stack, plan.overrides);
    const parts = plan.layers.map((layer, place) => {
      const create = this.kinds.get(layer.policy.kind) ?? this.refuseKind(layer.policy.kind);
      return {
        strategy: create(layer.policy, this.environmentFor(layer, place, plan)),
        recovers: recovers(layer.policy),
      };
    });
    if (plan.overrides?.toHosts) {
      const place = plan.layers.findLastIndex(({ policy }) => AROUND_ATTEMPTS.has(policy.kind)) + 1;
      parts.splice(place, 0, { strategy: HOLD_BACK, recovers: false });
    }
    for (const name of new Set(plan.references)) {
      const wrapCall = registered.dependencies.get(name)?.wrapCall;
      if (wrapCall === undefined) continue;
      const execute: Strategy['execute'] = (next, context) =>
        Promise.resolve(wrapCall(() => next(context), context));
      parts.push({ strategy: { execute }, recovers: false });
    }
    for (const part of parts.reverse()) {
      plan.first = link(part.strategy, part.recovers ? guardDeadline(plan.first) : plan.first);
      plan.recovers ||= part.recovers;
    }
    return plan;
  }

  private refuseKind(kind: string): never {
    const known = ['none', 'combine', 'named', ...this.kinds.keys()];
    throw new ConfigurationError(
      `No strategy runs a policy of kind ${show(kind)}. ${suggest(kind, known)} ` +
        'A kind of your own needs an entry in the strategies option.',
    );
  }

  private environmentFor({ policy, origin }: Layer, place: number, plan: Plan): StrategyEnvironment {
    const { reporter, states } = this;
    const isPerHost = plan.overrides?.toHosts && policy.kind !== 'cache' && policy.kind !== 'coalesce';
    const { partitioned = isPerHost, maxPartitions = DEFAULT_MAX_PARTITIONS } = policy as Stateful;
    const name = policy.name ?? (plan.name === UNNAMED ? (origin ?? UNNAMED) : plan.name);
    return {
      name,
      clock: this.ports.clock,
      random: this.ports.random,
      count: (counter) => reporter.count(name, counter),
      emit: (event) => reporter.emit(event),
      emitWithHint: (event, hint) => reporter.emit(event, hint),
      meanings: this.meanings,
      fault: (source, error) => reporter.fault(source, error),
      outerKinds: () => plan.layers.slice(0, place).map((outer) => outer.policy.kind),
      state(settings, create, kind = policy.kind) {
        if (name === UNNAMED) throw nameless(kind);
        const request = {
          kind,
          name,
          settings,
          maxPartitions: partitioned ? maxPartitions : undefined,
          repeat: 0,
          create,
        };
        const binding = bindingIn(plan, request, origin, states, kind !== policy.kind);
        return binding as unknown as StateSelector<ReturnType<typeof create>>;
      },
    };
  }
}

function bindingIn(
  plan: Plan,
  request: Draft<StateRequest>,
  origin: string | undefined,
  states: StateRegistry,
  isShared: boolean,
): StateBinding {
  const isTwin = ({ request: other }: StateBinding): boolean =>
    other.kind === request.kind && other.name === request.name && asksTheSame(other, request);
  // With one state between them, the outer of two equal breakers would take the only probe and the inner refuse it.
  while (!isShared && plan.bindings.some(isTwin)) request.repeat++;
  const twin = plan.bindings.find((binding) => binding.origin === origin && isTwin(binding));
  if (twin !== undefined) return twin;
  const binding = new StateBinding(request, origin, plan, states);
  plan.bindings.push(binding);
  return binding;
}

function nameless(kind: string): ConfigurationError {
  return new ConfigurationError(
    `A ${kind} keeps its state under a name, and this call has none. Pass { name: 'payments' } in the call's ` +
      `options, give the policy a name option, or run it as an operation with an operationId.`,
  );
}

function link(strategy: Strategy, next: Step): Step {
  return (context) => {
    if (context.cancellation !== undefined) return Promise.reject(context.cancellation.reason);
    try {
      return strategy.execute(next, context);
    } catch (error) {
      return Promise.reject(error);
    }
  };
}
