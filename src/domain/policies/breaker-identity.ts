import type { CircuitBreakerSettings } from './circuit-breaker';

/** The settings as text, for the keys of stored state. They are listed one by one, so that an option of a later release changes no key. */
export function identityOf(settings: CircuitBreakerSettings): string {
  const { failureThreshold, failureRate, slowCall, window, minimumCalls, recoveryTimeout } = settings;
  const recovery =
    typeof recoveryTimeout === 'number'
      ? recoveryTimeout
      : Object.entries(recoveryTimeout).sort(([a], [b]) => (a < b ? -1 : 1));
  const tripping = [
    failureThreshold,
    failureRate,
    slowCall?.duration,
    slowCall?.rate,
    window?.calls,
    window?.duration,
    minimumCalls,
  ];
  const probing = [recovery, settings.halfOpenCalls, settings.probeTimeout, settings.successThreshold];
  if (settings.probeFailureThreshold !== undefined) probing.push(settings.probeFailureThreshold);
  return JSON.stringify([...tripping, ...probing]);
}
