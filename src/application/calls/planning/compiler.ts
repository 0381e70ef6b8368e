import { ConfigurationError } from '../../../domain/errors';
import { UNNAMED } from '../../../domain/names';
import { show, suggest } from '../../../domain/options/complaints';
import { fold } from '../../../domain/options/fold';
import type { Draft } from '../../../domain/options/shape';
import { layersOf, type Layer } from '../../../domain/policies/layers';
import { overridden } from '../../../domain/policies/overridden';
import { DEFAULT_MAX_PARTITIONS, type Stateful } from '../../../domain/policies/shared-options';
import type {
  StateSelector,
  Step,
  Strategy,
  StrategyEnvironment,
  StrategyFactory,
} from '../contract/strategy';
import { guardDeadline } from '../execution/deadline-guard';
import type { Identities } from '../identity/identities';
import { OutcomeCounter } from '../reporting/outcome-counter';
import type { DefaultReporter } from '../reporting/reporter';
import { asksTheSame, type StateGroup, type StateRequest } from '../state/state-group';
import { Plan, StateBinding, type PlanRequest } from './plan';
import type { StateUsers } from './state-users';

/** The kinds of policy that an orchestrator is given. */
export interface PolicyKinds {
  readonly strategies: ReadonlyMap<string, StrategyFactory<Layer['policy']>>;
  /** Whether a policy can answer for work that the deadline cut off. */
  recovers(policy: Layer['policy']): boolean;
  /** Whether a state is refusing calls after failures. Of two that a change of settings merges, such a one lives on. */
  readonly isRefusing: (group: StateGroup) => boolean;
}

/** Turns policies into chains of strategies. */
export class Compiler {
  constructor(
    readonly kinds: PolicyKinds,
    readonly users: StateUsers,
    private readonly reporter: DefaultReporter,
    private readonly lent: Pick<StrategyEnvironment, 'clock' | 'random' | 'meanings'>,
  ) {}

  /** Only a plan that `isForCall` has a say in how its names are spelt. */
  compile(request: PlanRequest, identities: Identities, isForCall = false): Plan {
    const { registry } = identities;
    const references: string[] = [];
    const written = layersOf(request.policy, registry, references);
    if (isForCall)
      for (const name of references)
        identities.noteSpelling(fold(name) === fold(request.name) ? request.name : name);
    const changed = request.overrides === undefined ? written : overridden(written, request.overrides);
    const layers: readonly (Layer & { strategy?: Strategy })[] = request.adapt?.(changed) ?? changed;
    const identity = identities.identify(request, references);
    const outcomes = new OutcomeCounter(this.reporter, identity.name);
    const plan = new Plan(
      request,
      identity,
      layers.map(({ policy }) => policy),
      references,
      outcomes,
    );
    const parts = layers.map((layer, place) => {
      const { policy } = layer;
      const environment = this.environmentFor(layer, place, plan, identity.stateNameOf(layer), identities);
      const strategy =
        layer.strategy ??
        (this.kinds.strategies.get(policy.kind) ?? this.refuseKind(policy.kind))(policy, environment);
      return { strategy, recovers: this.kinds.recovers(policy) };
    });
    for (const name of references.length === 0 ? references : new Set(references.map(fold))) {
      const wrapCall = registry.dependencies.get(name)?.wrapCall;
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
    const known = ['none', 'combine', 'named', ...this.kinds.strategies.keys()];
    throw new ConfigurationError(
      `No strategy runs a policy of kind ${show(kind)}. ${suggest(kind, known)} ` +
        'A kind of your own needs an entry in the strategies option.',
    );
  }

  private environmentFor(
    { policy, path }: Layer,
    place: number,
    plan: Plan,
    name: string,
    identities: Identities,
  ): StrategyEnvironment {
    const { reporter, users, lent } = this;
    const { partitioned, maxPartitions = DEFAULT_MAX_PARTITIONS } = policy as Stateful;
    return {
      name,
      clock: lent.clock,
      random: lent.random,
      meanings: lent.meanings,
      count: (counter) => reporter.count(name, counter),
      emit: (event, about) => (reporter.emit(event), about?.call.onEvent?.(event)),
      emitWithHint: (event, hint) => reporter.emit(event, hint),
      fault: (source, error) => reporter.fault(source, error),
      callName: plan.request.name,
      origins: () =>
        path.length === 0
          ? path
          : path.flatMap((each) => [each, identities.spell(each), identities.registry.nameFor(each) ?? each]),
      outerKinds: () => plan.policies.slice(0, place).map(({ kind }) => kind),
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
        const binding = bindingIn(plan, request, path, users, kind !== policy.kind);
        return binding as unknown as StateSelector<ReturnType<typeof create>>;
      },
    };
  }
}

function bindingIn(
  plan: Plan,
  request: Draft<StateRequest>,
  path: readonly string[],
  users: StateUsers,
  isShared: boolean,
): StateBinding {
  const isTwin = ({ request: other }: StateBinding): boolean =>
    other.kind === request.kind && other.name === request.name && asksTheSame(other, request);
  // With one state between them, the outer of two equal breakers would take the only probe and the inner refuse it.
  while (!isShared && plan.bindings.some(isTwin)) request.repeat++;
  const twin = plan.bindings.find((binding) => binding.origin === path.at(-1) && isTwin(binding));
  if (twin !== undefined) return twin;
  const binding = new StateBinding(request, path, plan, users.claim);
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
