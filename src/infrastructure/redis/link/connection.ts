import type { Driver, NodeAddress } from '../drivers/driver';
import { causeOf, isAbsence, type Cause } from './causes';

export interface ConnectionListener {
  connected(): void;
  /** `address` is that of a Cluster's node, if the error is of one. */
  failedToConnect(cause: Cause, address: string | undefined): void;
}

/** What the client's events say of its connection. A command that waits in its queue never learns why. */
export class Connection {
  /** The client's last error, unless Redis has answered since. */
  error: Cause | undefined = undefined;
  /** Whether an attempt to connect has failed as a whole since then. */
  hasFailed = false;
  private readonly stops: (() => void)[];

  constructor(driver: Driver, listener: ConnectionListener) {
    const note = (thrown: unknown, node?: NodeAddress): void => {
      const cause = causeOf(thrown);
      // A server that refuses a client often closes the connection as well.
      if (cause.code !== undefined || this.error === undefined || isAbsence(this.error)) this.error = cause;
      listener.failedToConnect(cause, typeof node === 'object' ? `${node.host}:${node.port}` : node);
    };
    this.stops = [
      driver.on('ready', () => {
        this.works();
        listener.connected();
      }),
      driver.on('error', (error) => {
        this.hasFailed = true;
        note(error);
      }),
      driver.on('nodeError', note),
    ];
  }

  works(): void {
    this.error = undefined;
    this.hasFailed = false;
  }

  close(): void {
    for (const stop of this.stops) stop();
  }
}
