import type { IncomingMessage, ServerResponse } from 'node:http';
import { lifecycleRule } from '../../application/lifecycle/declarations';
import type { Lifecycle } from '../../application/lifecycle/lifecycle';
import { check, flag, oneOf } from '../../domain/options/rules';
import { Shape } from '../../domain/options/shape';
import { pathOf, prefixRule, sendJson, withoutLastSlash } from './json-routes';

/** The options of `probeHandler`. */
export interface ProbeOptions {
  /** What the routes begin with, such as `'/internal'`. Default: nothing. */
  readonly prefix?: string;
  /** With `'critical'`, `/health` answers 503 while the service is unhealthy. Default: `'info'`, always 200. */
  readonly severity?: 'info' | 'critical';
  /** Whether `/health` reports memory, event-loop delay and uptime. Default: true. */
  readonly process?: boolean;
}

/** A handler for `node:http`, and middleware for Express. Without `next`, it answers other paths with 404. */
export type ProbeHandler = (request: IncomingMessage, response: ServerResponse, next?: () => void) => void;

type Reply = readonly [isWell: boolean, body: object];

const shape = new Shape<Required<ProbeOptions>>('probeHandler', {
  rules: {
    prefix: prefixRule,
    severity: oneOf('info', 'critical'),
    process: flag,
  },
  defaults: { prefix: '', severity: 'info', process: true },
});

/** Serves `/live`, `/ready`, `/health`, and `/health/live`, `/health/ready` and `/health/startup`. None waits on a dependency. */
export function probeHandler(lifecycle: Lifecycle, options?: ProbeOptions): ProbeHandler {
  check(`probeHandler's first argument`, lifecycleRule, lifecycle);
  const settings = shape.make(options);
  const prefix = withoutLastSlash(settings.prefix);
  const probe = (label: string, isWell: boolean): Reply => [
    isWell,
    { [label]: isWell, state: lifecycle.state },
  ];
  const live = (): Reply => probe('live', lifecycle.live ?? lifecycle.state !== 'stopped');
  const ready = (): Reply => probe('ready', lifecycle.ready);
  const health = (): Reply => {
    const report = lifecycle.health();
    const isWell = settings.severity === 'info' || report.status !== 'unhealthy';
    return [isWell, { ...report, process: settings.process ? report.process : undefined }];
  };
  const routes = new Map(
    Object.entries({
      '/live': live,
      '/ready': ready,
      '/health': health,
      '/health/live': live,
      '/health/ready': ready,
      '/health/startup': () => probe('started', lifecycle.started),
    }).map(([path, route]) => [prefix + path, route]),
  );

  return (request, response, next) => {
    const route = routes.get(pathOf(request));
    // OPTIONS is what haproxy checks with by default.
    if (route !== undefined && ['GET', 'HEAD', 'OPTIONS'].includes(request.method ?? '')) {
      const [isWell, body] = route();
      sendJson(response, isWell ? 200 : 503, body);
    } else if (next !== undefined) {
      next();
    } else {
      if (route !== undefined) response.setHeader('Allow', 'GET, HEAD, OPTIONS');
      sendJson(response, route === undefined ? 404 : 405, {
        error: route === undefined ? 'Not found' : 'Method not allowed',
      });
    }
  };
}
