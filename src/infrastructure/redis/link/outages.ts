import type { Clock } from '../../../application/ports/clock';
import type { StoreHost } from '../../../application/ports/store';
import { isAbsence, type Cause } from './causes';

const STORE_NAME = 'redis';
/** How many causes of one outage are logged. */
const MAX_CAUSES = 10;

/** Tells of outages. One lasts from the loss of a server until every server is back. */
export class Outages {
  /** Why the latest began, or what has kept it going since. */
  cause: Cause | undefined = undefined;
  private readonly down = new Set<object>();
  private readonly logged = new Set<unknown>();
  private beganAt = 0;

  /** `host` gives nothing once the stores are closing. */
  constructor(
    private readonly clock: Clock,
    private readonly host: () => StoreHost | undefined,
  ) {}

  get isOn(): boolean {
    return this.down.size > 0;
  }

  lost(server: object, error: Cause): void {
    const wasOn = this.isOn;
    this.down.add(server);
    this.cause = error;
    if (!wasOn) this.logged.clear();
    this.logged.add(kindOf(error));
    if (wasOn) return this.host()?.fault('Another master of Redis', error);
    this.beganAt = this.clock.now();
    this.host()?.count(STORE_NAME, 'storeOutages');
    this.host()?.emit({ type: 'storeOutage', name: STORE_NAME, error });
  }

  /** A server that is down has failed again. */
  stillLost(error: Cause): void {
    if (!isAbsence(error)) this.cause = error;
    // Without a code it names nothing, like the error of a command that a reconnection cut off.
    if (error.code === undefined || this.logged.has(kindOf(error)) || this.logged.size >= MAX_CAUSES) return;
    this.cause = error;
    this.logged.add(kindOf(error));
    this.host()?.fault('Reaching Redis again', error);
  }

  /** Says whether the server had been lost. */
  found(server: object): boolean {
    if (!this.down.delete(server)) return false;
    const durationMs = Math.round(this.clock.now() - this.beganAt);
    if (!this.isOn) this.host()?.emit({ type: 'storeRecovery', name: STORE_NAME, durationMs });
    return true;
  }
}

function kindOf(error: Cause): unknown {
  return isAbsence(error) ? 'absence' : error.code;
}
