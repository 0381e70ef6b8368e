import { ConfigurationError } from '../../domain/errors';
import { show, suggest } from '../../domain/options/complaints';
import { DEFAULT_MAX_PARTITIONS, type Stateful } from '../../domain/policies/shared-options';
import { UNNAMED } from '../execution/call';
import { guardDeadline } from '../execution/deadline-guard';
import type { Ports } from '../ports/ports';
import type { Reporter } from '../reporting/reporter';
import type { StateRegistry } from '../state/state-registry';
import type { StateSelector, Step, Strategy, StrategyEnvironment } from '../strategy';
import type { StrategyKinds } from '../strategies/kinds';
import { layersOf, type AnyPolicy, type Layer, type Registered } from './layers';
import { Claim, Plan } from './plan';

/** Turns policies into chains of strategies. */
export class Compiler {
  constructor(
    private readonly kinds: StrategyKinds,
    private readonly ports: Ports,
    private readonly states: StateRegistry,
    private readonly reporter: Reporter,
  ) {}

  compile(policy: AnyPolicy, name: string, registered: Registered): Plan {
    const plan = new Plan(policy, name);
    const parts = layersOf(policy, registered, plan.references).map((layer) => {
      const kind = this.kinds.get(layer.policy.kind) ?? this.refuseKind(layer.policy.kind);
      return {
        strategy: kind.create(layer.policy, this.environmentFor(layer, plan)),
        recovers: kind.recovers,
      };
    });
    for (const { strategy, recovers } of parts.reverse()) {
      plan.first = link(strategy, recovers ? guardDeadline(plan.first) : plan.first);
      plan.recovers ||= recovers;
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

  private environmentFor({ policy, origin }: Layer, plan: Plan): StrategyEnvironment {
    const { reporter, states } = this;
    const {
      kind,
      partitioned,
      maxPartitions = DEFAULT_MAX_PARTITIONS,
    } = policy as Stateful & { kind: string };
    const name = policy.name ?? (plan.name === UNNAMED ? (origin ?? UNNAMED) : plan.name);
    return {
      name,
      clock: this.ports.clock,
      random: this.ports.random,
      count: (counter) => reporter.count(name, counter),
      emit: (event) => reporter.emit(event),
      state(settings, create) {
        if (name === UNNAMED) throw nameless(kind);
        const request = {
          kind,
          name,
          settings,
          maxPartitions: partitioned ? maxPartitions : undefined,
          create,
        };
        const claim = new Claim(request, origin, plan, states);
        plan.claims.push(claim);
        return claim as unknown as StateSelector<ReturnType<typeof create>>;
      },
    };
  }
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
