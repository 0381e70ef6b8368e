import type { IncomingMessage } from 'node:http';
import type { Awaitable } from '../../../application/ports/awaitable';
import type { Duration } from '../../../domain/duration';
import { callback, duration, flag, positiveDuration, wholeNumber } from '../../../domain/options/rules';
import { contradiction, Shape } from '../../../domain/options/shape';
import type { ResiliencePolicy } from '../../../domain/policies/policy';
import { policyRules } from '../../policy-options';
import { HANDLER_GRACE_MS } from '../../serving/running-handler';
import { headerName } from '../deadline-header';
import type { RouteRefusal } from './answer';
import type { Problem } from './problem';

/** How a route is protected. `R` is the host's type of request. */
export interface RouteOptions<R = IncomingMessage> {
  /** It must not repeat or replace the handler. With `partitioned: true`, a policy keeps a state for each client. */
  readonly policy: ResiliencePolicy;
  /** The name for state, events and metrics. Default: that of a `named` policy, or one of its own. */
  readonly name?: string;
  /** Gives a request another policy, such as its plan's limit. Undefined leaves it `policy`. */
  policyFor?(request: R): Awaitable<ResiliencePolicy | undefined>;
  /** Whether a request goes past the policy, as a health check or a stream might. */
  skip?(request: R): Awaitable<boolean>;
  /** Whether a response uses up the rate limit. If not, its permit is given back. Default: all do. */
  counts?(status: number, request: R): boolean;
  /** Your own 429, 503 or 504, in place of the standard one. Undefined keeps that. */
  refusal?(problem: Problem, request: R): RouteRefusal | undefined;
  /** The longest that a handler keeps its slot after a timeout or its client's departure. Default: 30 s. */
  readonly handlerGrace?: Duration;
  /** Who is asking, such as a tenant. Default: the client's address. */
  client?(request: R): string | undefined;
  /** From 0 to 255. Queues admit high priority first and shed low priority first. Default: 128. */
  priority?(request: R): number | undefined;
  /** How many proxies of yours add to `X-Forwarded-For`. Default: 0, so only the host's own setting is believed. */
  readonly trustProxy?: number;
  /** Gives each request the deadline in its header. This caps that, and stands in for a missing one. Default: no deadline. */
  readonly maxDeadline?: Duration;
  /** The header with the milliseconds that the client will wait. Default: `X-Deadline-Ms`. */
  readonly deadlineHeader?: string;
  /** Whether responses carry `RateLimit` and `RateLimit-Policy`. Default: true. */
  readonly rateLimitHeaders?: boolean;
}

export interface RouteSettings extends RouteOptions<unknown> {
  readonly trustProxy: number;
  readonly maxDeadline?: number;
  readonly handlerGrace: number;
  readonly rateLimitHeaders: boolean;
}

export const routeRules = {
  ...policyRules,
  policyFor: callback<() => undefined>(),
  skip: callback<() => boolean>(),
  counts: callback<() => boolean>(),
  refusal: callback<() => undefined>(),
  handlerGrace: duration,
  client: callback<() => string>(),
  priority: callback<() => number>(),
  trustProxy: wholeNumber(0, 100),
  maxDeadline: positiveDuration,
  deadlineHeader: headerName,
  rateLimitHeaders: flag,
};

export const routeShape = new Shape<RouteSettings>('protect', {
  rules: routeRules,
  defaults: { trustProxy: 0, rateLimitHeaders: true, handlerGrace: HANDLER_GRACE_MS },
  required: ['policy'],
  finish(settings) {
    if (settings.deadlineHeader === undefined) return;
    if (settings.maxDeadline === undefined) contradiction('deadlineHeader has no effect without maxDeadline');
    settings.deadlineHeader = settings.deadlineHeader.toLowerCase();
  },
});
