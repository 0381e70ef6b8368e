import { createHash } from 'node:crypto';
import type { EventEmitter } from 'node:events';
import type { Backstage } from '../../application/calls/contract/integration';
import { Call } from '../../application/calls/execution/call';
import type { Plan } from '../../application/calls/planning/plan';
import type { DerivedContext } from '../../application/calls/contract/strategy';
import { CancelledError, ConfigurationError } from '../../domain/errors';
import type { ExecutionContext } from '../../domain/execution-context';
import { check, text } from '../../domain/options/rules';
import { checkPolicy } from '../../domain/policies/composition';
import type { BuiltInPolicy, ResiliencePolicy } from '../../domain/policies/policy';
import { nameOf } from '../policy-options';
import { logFailure } from './log-failure';

const TWICE = 'would run the handler twice';
const INSTEAD = 'would answer in place of the handler';
const UNFIT: Partial<Record<BuiltInPolicy['kind'], string>> = {
  retry: TWICE,
  hedge: TWICE,
  reconnect: TWICE,
  fallback: INSTEAD,
  cache: INSTEAD,
  coalesce: INSTEAD,
};

/** A client may choose its own name, and each partition keeps one. */
const MAX_CLIENT_LENGTH = 64;

/** A socket emits these, outside the handler's async context. */
const BODY_EVENTS = new Set<unknown>(['data', 'readable', 'end']);
const scopes = new WeakMap<EventEmitter, Call>();

const unnamed = new WeakMap<Backstage, Map<string, number>>();

/** `http`, then `http-2`, so that two routes with equal policies do not share a limit by accident. */
function nextName(backstage: Backstage, stem: string): string {
  const counts = unnamed.get(backstage) ?? new Map<string, number>();
  const count = (counts.get(stem) ?? 0) + 1;
  unnamed.set(backstage, counts.set(stem, count));
  return count === 1 ? stem : `${stem}-${count}`;
}

/** A policy around a server's handler, which must run once and give the answer itself. */
export class ServedPolicy {
  readonly name: string;
  private readonly policy: ResiliencePolicy<unknown>;
  private checked: Plan | undefined;
  private isPartitioned = false;

  constructor(
    readonly backstage: Backstage,
    options: { readonly policy: ResiliencePolicy; readonly name?: string },
    stem: string,
  ) {
    this.policy = checkPolicy(options.policy);
    this.name = nameOf(options) ?? nextName(backstage, stem);
    this.checkPlan({ name: this.name });
  }

  /** Runs one request. `client` is asked only if the policy is partitioned. */
  run(call: Call, client: () => string | undefined): Promise<unknown> {
    this.checkPlan(call);
    call.idempotent = false;
    if (this.isPartitioned) {
      const given = check(`The client's name`, text, client() || '(unknown)');
      call.partition =
        given.length > MAX_CLIENT_LENGTH ? createHash('sha256').update(given).digest('hex') : given;
    }
    return this.backstage.run(call, this.policy);
  }

  /** Runs a handler so that the calls which it makes inherit its deadline, also those from the body's listeners. */
  withDeadlineOf<T>({ deadline }: ExecutionContext, body: EventEmitter, handle: () => T): T {
    if (deadline === undefined) return handle();
    const scope = new Call(this.backstage.reporter, this.name, handle);
    scope.deadline = deadline;
    const { runtime } = this.backstage;
    if (!scopes.has(body)) {
      const emit = body.emit.bind(body);
      body.emit = (event, ...args: unknown[]) =>
        BODY_EVENTS.has(event)
          ? runtime.runWithAmbient(scopes.get(body) ?? scope, () => emit(event, ...args))
          : emit(event, ...args);
    }
    scopes.set(body, scope);
    return runtime.runWithAmbient(scope, handle);
  }

  /** Ends a call whose client has left. */
  abandon(root: DerivedContext): void {
    root.cancel({ cause: 'caller', reason: new CancelledError({ policyName: this.name }) });
  }

  logFailure(error: unknown): void {
    logFailure(this.backstage.reporter, this.name, error);
  }

  /** On every request too, since a named policy can be registered anew. */
  private checkPlan(call: Pick<Call, 'name'>): void {
    const plan = this.backstage.planner.planFor(this.policy, call);
    if (plan === this.checked) return;
    for (const { policy } of plan.layers) {
      const reason = UNFIT[policy.kind];
      if (reason === undefined) continue;
      throw new ConfigurationError(
        `The policy of "${this.name}" has a ${policy.kind}, which ${reason}. Put it around the calls that the handler makes.`,
        {
          policyName: this.name,
        },
      );
    }
    this.isPartitioned = plan.layers.some(({ policy }) => 'partitioned' in policy && policy.partitioned);
    this.checked = plan;
  }
}
