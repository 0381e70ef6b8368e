import type { EventEmitter } from 'node:events';
import type { CallSetup } from '../../application/calls/contract/call-setup';
import type { IntegrationHost, Reporter, RunningCall } from '../../application/calls/contract/integration';
import type { CallOptions } from '../../domain/call-options';
import { ConfigurationError, DeadlineExceededError } from '../../domain/errors';
import type { ExecutionContext, Work } from '../../domain/execution-context';
import { check, text } from '../../domain/options/rules';
import { checkPolicy } from '../../domain/policies/composition';
import type { BuiltInPolicy, ResiliencePolicy } from '../../domain/policies/policy';
import { nameOf } from '../policy-options';
import { partitionFor } from './client-address';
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

/** A socket emits these, outside the handler's async context. */
const BODY_EVENTS = new Set<unknown>(['data', 'readable', 'end']);
const scopes = new WeakMap<EventEmitter, ReturnType<IntegrationHost['deadlineScope']>>();

const unnamed = new WeakMap<Reporter, Map<string, number>>();

/** `http`, then `http-2`, so that two routes with equal policies do not share a limit by accident. */
function nextName(reporter: Reporter, stem: string): string {
  const counts = unnamed.get(reporter) ?? new Map<string, number>();
  const count = (counts.get(stem) ?? 0) + 1;
  unnamed.set(reporter, counts.set(stem, count));
  return count === 1 ? stem : `${stem}-${count}`;
}

/** A policy around a server's handler, which must run once and give the answer itself. */
export class ServedPolicy {
  readonly name: string;
  private readonly policy: ResiliencePolicy<unknown>;
  private readonly setup: CallSetup;
  private checked: unknown;
  isPartitioned = false;

  constructor(
    readonly integration: IntegrationHost,
    options: { readonly policy: ResiliencePolicy; readonly name?: string },
    stem: string,
    defaultName?: string,
  ) {
    this.policy = checkPolicy(options.policy);
    this.name = nameOf(options) ?? defaultName ?? nextName(integration.reporter, stem);
    this.setup = { isNameDefault: options.name === undefined };
    this.checkPolicies();
  }

  /** Starts one request. `client` is asked only if the policy is partitioned. */
  start(
    work: Work<unknown>,
    { priority, deadline }: Pick<CallOptions, 'priority' | 'deadline'>,
    client: () => string | undefined,
    { onEvent, onPermit, lingering, isCallersDelay }: CallSetup,
  ): RunningCall<unknown> {
    this.checkPolicies();
    const partition = this.isPartitioned
      ? partitionFor(check(`The client's name`, text, client() || '(unknown)'))
      : undefined;
    const options = { name: this.name, idempotent: false, partition, priority, deadline };
    const { isNameDefault } = this.setup;
    const setup = { isNameDefault, isInbound: true, onEvent, onPermit, lingering, isCallersDelay };
    return this.integration.start(this.policy, work, options, setup);
  }

  /** The same route under another policy. */
  under(policy: ResiliencePolicy): ServedPolicy {
    const name = this.setup.isNameDefault ? undefined : this.name;
    return new ServedPolicy(this.integration, { policy, name }, this.name, this.name);
  }

  /** What policies are to see of a handler's failure. Once the request's time is up, that is the cause, whatever the handler made of it. */
  blame(failure: unknown, { deadline }: ExecutionContext): unknown {
    return deadline?.expired ? new DeadlineExceededError({ policyName: this.name }) : failure;
  }

  /** Runs a handler so that the calls which it makes inherit its deadline, also those from the body's listeners. */
  withDeadlineOf<T>({ deadline }: ExecutionContext, body: EventEmitter | undefined, handle: () => T): T {
    if (deadline === undefined) return handle();
    const scope = this.integration.deadlineScope(deadline);
    if (body === undefined) return scope(handle);
    if (!scopes.has(body)) {
      const emit = body.emit.bind(body);
      body.emit = (event, ...args: unknown[]) =>
        BODY_EVENTS.has(event)
          ? (scopes.get(body) ?? scope)(() => emit(event, ...args))
          : emit(event, ...args);
    }
    scopes.set(body, scope);
    return scope(handle);
  }

  /** Has a shutdown wait for a handler that runs on after its call has ended. */
  outlive(running: Promise<void> | undefined): void {
    if (running !== undefined) this.integration.reporter.countUntil(running);
  }

  logFailure(error: unknown): void {
    logFailure(this.integration.reporter, this.name, error);
  }

  /** On every request too, since a named policy can be registered anew. */
  private checkPolicies(): void {
    const policies = this.integration.inspect(this.policy, this.name, this.setup);
    if (policies === this.checked) return;
    for (const policy of policies) {
      const reason = UNFIT[policy.kind];
      if (reason === undefined) continue;
      throw new ConfigurationError(
        `The policy of "${this.name}" has a ${policy.kind}, which ${reason}. Put it around the calls that the handler makes.`,
        {
          policyName: this.name,
        },
      );
    }
    this.isPartitioned = policies.some((policy) => 'partitioned' in policy && policy.partitioned);
    this.checked = policies;
  }
}
