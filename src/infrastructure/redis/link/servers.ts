import { Server, type ServerOwner } from './server';

/** The servers that have been asked for something: one, or in a Cluster one for each master. */
export class Servers {
  /** The address is undefined outside a Cluster, and in one until the client knows its masters. */
  private readonly byAddress = new Map<string | undefined, Server>();
  private isStopped = false;

  constructor(private readonly owner: ServerOwner) {}

  all(): Server[] {
    return [...this.byAddress.values()];
  }

  get areIdle(): boolean {
    for (const server of this.byAddress.values()) if (!server.isIdle) return false;
    return true;
  }

  at(address: string): Server | undefined {
    return this.byAddress.get(address);
  }

  /** The one that has this tag's keys. */
  of(tag: string): Server {
    const address = this.owner.driver.masterOf(tag);
    let server = this.byAddress.get(address);
    if (server === undefined) {
      this.dropFormerMasters();
      this.byAddress.set(address, (server = new Server(this.owner, tag)));
      if (this.isStopped) server.stopProbing();
    }
    return server;
  }

  stopProbing(): void {
    this.isStopped = true;
    for (const server of this.byAddress.values()) server.stopProbing();
  }

  /** What has waited for a Cluster's client to learn its masters now goes to each one's own. */
  handOver(): void {
    const unknown = this.byAddress.get(undefined);
    if (unknown?.state !== 'new' || this.owner.driver.masterOf(unknown.tag) === undefined) return;
    this.byAddress.delete(undefined);
    for (const batch of unknown.retire()) this.of(batch.tag).launch(batch);
    this.of(unknown.tag).start();
  }

  /** One that is down stays until its probe has reached a successor. */
  private dropFormerMasters(): void {
    for (const [address, server] of this.byAddress) {
      if (server.state === 'down' || !server.isIdle) continue;
      if (address === undefined || this.owner.driver.masterOf(server.tag) === address) continue;
      server.retire();
      this.byAddress.delete(address);
    }
  }
}
