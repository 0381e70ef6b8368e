import type { StateId } from '../../../application/ports/store';
import { BackoffDelays, plainDelay } from '../../../domain/backoff-delay';
import { identityOf } from '../../../domain/policies/breaker-identity';
import type { CircuitBreakerSettings } from '../../../domain/policies/circuit-breaker';
import { digest, escape, keyOf, partitionOf } from '../keys';
import type { Link } from '../link/link';
import type { BreakerRequest, FleetView } from './protocol';
import { BREAKER_SCRIPT } from './scripts';

/** The part of a request that its circuit has to say. */
export type CircuitReport = Partial<
  Pick<BreakerRequest, 'outcomes' | 'trippedMs' | 'isWaiting' | 'lease' | 'probe'>
>;

export function nameKeyOf({ settings }: Link, name: string): string {
  return keyOf(settings.prefix, 'isolation', escape(name));
}

/** Names the settings in a key. */
function fingerprintOf(settings: CircuitBreakerSettings): string {
  return digest(identityOf(settings)).slice(0, 12);
}

/** One breaker's conversation with Redis. It keeps the latest view, and drops one that has been overtaken. */
export class BreakerClient {
  /** Undefined until Redis has answered once. */
  view: FleetView | undefined = undefined;
  /** What a change of this breaker is announced as. It is the same under any settings. */
  readonly notice: string;
  readonly tag: string;
  private key: string;
  private formerKey: string;
  private sent = 0;
  private acceptedFrom = 0;

  constructor(
    private readonly link: Link,
    private readonly channel: string,
    private readonly id: StateId,
    public settings: CircuitBreakerSettings,
    private readonly onView: (view: FleetView, before: FleetView | undefined) => void,
  ) {
    this.tag = escape(id.name);
    this.notice = keyOf(link.settings.prefix, 'breaker', this.tag, partitionOf(id));
    this.key = this.formerKey = this.currentKey();
  }

  reconfigure(settings: CircuitBreakerSettings): void {
    const { window } = this.settings;
    this.settings = settings;
    this.key = this.currentKey();
    // Counts in one type of window mean nothing in another, but an open breaker stays open.
    const keepsCounts = (window?.calls === undefined) === (settings.window?.calls === undefined);
    if (!keepsCounts && !this.view?.openings) this.formerKey = this.key;
    this.ignoreEarlierAnswers();
  }

  /** The answers that are on their way are older than what this process has just learnt or done. */
  ignoreEarlierAnswers(): void {
    this.acceptedFrom = this.sent + 1;
  }

  /** Never rejects: it gives undefined if Redis did not answer. `report` is asked for as the request leaves. */
  send(report: () => CircuitReport): Promise<FleetView | undefined> {
    const { link, id } = this;
    let [number, key] = [0, ''];
    return new Promise((resolve) => {
      link.request(BREAKER_SCRIPT, {
        tag: this.tag,
        write: () => {
          const told = report();
          if (told.probe !== undefined) this.ignoreEarlierAnswers();
          [number, key] = [++this.sent, this.key];
          return {
            keys: [key, this.formerKey, nameKeyOf(link, id.name)],
            args: [JSON.stringify(this.requestWith(told))],
          };
        },
        answered: (text) => {
          const [view, before] = [JSON.parse(String(text)) as FleetView, this.view];
          if (number >= this.acceptedFrom) {
            this.acceptedFrom = number;
            this.formerKey = key;
            this.view = view;
            this.onView(view, before);
          }
          resolve(view);
        },
        failed: () => resolve(undefined),
      });
    });
  }

  private currentKey(): string {
    return `${this.notice}:${fingerprintOf(this.settings)}:${this.id.repeat}`;
  }

  private requestWith(report: CircuitReport): BreakerRequest {
    const { link, settings, view } = this;
    const { failureThreshold, failureRate, slowCall, window, minimumCalls, halfOpenCalls, successThreshold } =
      settings;
    const { recoveryTimeout: recovery } = settings;
    const openings = view?.openings ?? 0;
    const recoveryMs = new BackoffDelays(openings, view?.recoveryMs).next(recovery, link.host.random);
    const plainRecoveryMs = plainDelay(recovery, Math.max(1, openings));
    return {
      replica: link.replica,
      channel: this.channel,
      notice: this.notice,
      quorum: link.settings.quorum,
      rules: {
        failureThreshold,
        failureRate,
        slowRate: slowCall?.rate,
        window,
        minimumCalls,
        halfOpenCalls,
        successThreshold,
        probeFailureThreshold: settings.probeFailureThreshold,
      },
      recoveryMs: Math.ceil(recoveryMs),
      plainRecoveryMs: Math.ceil(plainRecoveryMs),
      probeTimeoutMs: Math.ceil(settings.probeTimeout ?? plainRecoveryMs),
      spell: view?.spell,
      resetAt: view?.resetAt,
      ...report,
      trippedMs: Math.ceil(report.trippedMs ?? 0),
      isWaiting: report.isWaiting ?? false,
    };
  }
}
