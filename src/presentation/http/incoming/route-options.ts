import type { IncomingMessage } from 'node:http';
import type { Duration } from '../../../domain/duration';
import { callback, flag, positiveDuration, wholeNumber } from '../../../domain/options/rules';
import { Shape } from '../../../domain/options/shape';
import type { ResiliencePolicy } from '../../../domain/policies/policy';
import { policyRules } from '../../policy-options';
import { DEADLINE_HEADER, headerName } from '../deadline-header';

/** How a route is protected. `R` is the host's type of request. */
export interface RouteOptions<R = IncomingMessage> {
  /** It must not repeat or replace the handler. With `partitioned: true`, a policy keeps a state for each client. */
  readonly policy: ResiliencePolicy;
  /** The name for state, events and metrics. Default: that of a `named` policy, or one of its own. */
  readonly name?: string;
  /** Who is asking, such as a tenant. Default: the client's address. */
  client?(request: R): string | undefined;
  /** From 0 to 255. Queues admit high priority first and shed low priority first. Default: 128. */
  priority?(request: R): number | undefined;
  /** How many proxies of yours add to `X-Forwarded-For`. Default: 0, so only the host's own setting is believed. */
  readonly trustProxy?: number;
  /** Takes a deadline from a header, `X-Deadline-Ms` by default. No request gets longer than `max`. */
  readonly deadline?: { readonly max: Duration; readonly header?: string };
  /** Whether responses carry `RateLimit` and `RateLimit-Policy`. Default: true. */
  readonly rateLimitHeaders?: boolean;
}

interface DeadlineSettings {
  readonly max: number;
  readonly header: string;
}

export interface RouteSettings extends RouteOptions<unknown> {
  readonly trustProxy: number;
  readonly deadline?: DeadlineSettings;
  readonly rateLimitHeaders: boolean;
}

export const routeRules = {
  ...policyRules,
  client: callback<() => string>(),
  priority: callback<() => number>(),
  trustProxy: wholeNumber(0, 100),
  deadline: new Shape<DeadlineSettings>('deadline', {
    rules: { max: positiveDuration, header: headerName },
    defaults: { header: DEADLINE_HEADER },
    required: ['max'],
    finish: (draft) => void (draft.header = draft.header.toLowerCase()),
  }),
  rateLimitHeaders: flag,
};

export const routeShape = new Shape<RouteSettings>('protect', {
  rules: routeRules,
  defaults: { trustProxy: 0, rateLimitHeaders: true },
  required: ['policy'],
});
