/** `degraded` still serves. */
export type HealthStatus = 'healthy' | 'degraded' | 'unhealthy';

/** Where a service is in its life. It only ever moves forward. */
export type LifecycleState = 'initializing' | 'running' | 'draining' | 'shuttingDown' | 'stopped';

/** What a check can say, besides returning or throwing. */
export interface HealthResult {
  readonly status: HealthStatus;
  /** Shown in the health report, less anything that looks like an address or a secret. */
  readonly reason?: string;
  /** Likewise. */
  readonly details?: Readonly<Record<string, unknown>>;
  /** It is unhealthy for good, as a consumer that has crashed is. That needs no threshold. */
  readonly final?: boolean;
}

/** What a check or a shutdown hook is told. */
export interface HookContext {
  /** Aborts when its time is up. */
  readonly signal: AbortSignal;
}

/** Unhealthy if it throws, times out, or gives `false`, an error, or a response that is not `ok`. It may give a status or a `HealthResult`. */
export type HealthCheck = (context: HookContext) => unknown;

const STATUSES: readonly unknown[] = ['healthy', 'degraded', 'unhealthy'] satisfies HealthStatus[];

function isHealthStatus(value: unknown): value is HealthStatus {
  return STATUSES.includes(value);
}

export function worstStatus(statuses: readonly HealthStatus[]): HealthStatus {
  return statuses.reduce(
    (worst, each) => (STATUSES.indexOf(each) > STATUSES.indexOf(worst) ? each : worst),
    'healthy',
  );
}

/** Other conventions' words for it, such as Spring's `DOWN` and Terminus's `error`. */
const UNHEALTHY_WORDS = /^(unhealthy|down|error|fail(ed|ing)?|out_of_service|not_serving)$/i;

function meansUnhealthy(status: unknown): boolean {
  return typeof status === 'number'
    ? status >= 400 && status < 600
    : typeof status === 'string' && UNHEALTHY_WORDS.test(status);
}

/** What a check's answer means. Any that it does not recognise, such as a query's rows, means that all is well. */
export function resultOf(answer: unknown): HealthResult {
  if (isHealthStatus(answer)) return { status: answer };
  const { status, reason, details, final, ok, stack, message } = (answer ?? {}) as Partial<
    HealthResult & Error
  > & {
    ok?: unknown;
  };
  if (isHealthStatus(status))
    return { status, reason, details, ...(final === true && status === 'unhealthy' && { final }) };
  const isError = stack !== undefined && message !== undefined;
  return answer === false ||
    ok === false ||
    isError ||
    meansUnhealthy(typeof answer === 'string' ? answer : status)
    ? { status: 'unhealthy', reason: 'The check said no' }
    : { status: 'healthy' };
}
