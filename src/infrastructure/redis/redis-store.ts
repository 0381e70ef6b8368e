import type { Attachable, StoreHost } from '../../application/ports/store';
import type { Link } from './link/link';

/** What the four stores have in common: one link, which lives as long as their orchestrator. */
export abstract class RedisStore implements Attachable {
  constructor(readonly link: Link) {}

  attach(host: StoreHost): void {
    this.link.attach(host);
  }

  close(): Promise<void> {
    return this.link.close();
  }
}
