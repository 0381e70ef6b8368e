import type { IntegrationHost } from '../../../application/calls/contract/integration';
import { isPending, type Awaitable } from '../../../application/ports/awaitable';
import type { ResiliencePolicy } from '../../../domain/policies/policy';
import { ServedPolicy } from '../../serving/served-policy';
import type { RouteSettings } from './route-options';

function after<T, U>(first: Awaitable<T>, next: (value: T) => Awaitable<U>): Awaitable<U> {
  return isPending(first) ? first.then(next) : next(first);
}

/** A policy around some of a server's requests. */
export class Route {
  readonly served: ServedPolicy;
  private readonly chosen = new WeakMap<object, ServedPolicy>();

  constructor(
    integration: IntegrationHost,
    readonly settings: RouteSettings,
    defaultName?: string,
  ) {
    this.served = new ServedPolicy(integration, settings, 'http', defaultName);
  }

  /** The policy for one request. Undefined if it is skipped. */
  choose(request: object): Awaitable<ServedPolicy | undefined> {
    const { settings } = this;
    if (settings.skip === undefined && settings.policyFor === undefined) return this.served;
    return after(settings.skip?.(request), (isSkipped) =>
      isSkipped ? undefined : after(settings.policyFor?.(request), (policy) => this.under(policy)),
    );
  }

  private under(policy: ResiliencePolicy | null | undefined): ServedPolicy {
    if (policy === undefined || policy === null) return this.served;
    const served = this.chosen.get(policy) ?? this.served.under(policy);
    this.chosen.set(policy, served);
    return served;
  }
}
