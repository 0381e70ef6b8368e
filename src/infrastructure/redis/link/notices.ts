import type { Timer } from '../../../application/ports/clock';
import type { Subscriber } from '../drivers/driver';
import { keyOf } from '../keys';
import { causeOf } from './causes';
import type { Link } from './link';
import { Script } from './script';

const ECHO_EVERY_MS = 5000;

const ECHO = new Script({
  keys: 1,
  args: 1,
  lua: `local function handle(_, channel) redis.pcall('PUBLISH', channel, '') return '' end`,
});

export interface NoticeListener {
  /** Something under this key has changed. A notice says no more, so one that is late or foreign does no harm. */
  changed(key: string): void;
  /** Notices may have been lost. */
  missed(): void;
  /** Every few seconds, while Redis is in reach. */
  checked(): void;
}

/** Hears what other processes change. It sends itself an echo now and then, since a subscription dies in silence. */
export class Notices {
  readonly channel: string;
  private readonly echoChannel: string;
  private unsubscribe: (() => void) | undefined = undefined;
  private timer: Timer | undefined = undefined;
  private isEchoDue = false;
  /** A failure is logged once, however often the subscription is tried again. */
  private hasFailed = false;
  private stopWatching: (() => void) | undefined = undefined;
  private isClosed = false;

  constructor(
    private readonly link: Link,
    private readonly listener: NoticeListener,
  ) {
    this.channel = keyOf(link.settings.prefix, 'notices', 'all');
    this.echoChannel = keyOf(link.settings.prefix, 'notices', link.replica);
  }

  /** Harmless the second time. */
  start(): void {
    const { link } = this;
    if (this.stopWatching !== undefined || this.isClosed) return;
    // Its connection must not keep a process alive that has closed its client.
    this.stopWatching = link.driver.on('end', () => this.disconnect());
    link.onUp.add(this.resume);
    if (link.reachableTag() !== undefined) this.subscribe();
  }

  close(): void {
    this.isClosed = true;
    this.stopWatching?.();
    this.link.onUp.delete(this.resume);
    this.disconnect();
  }

  private readonly resume = (): void => {
    this.listener.missed();
    this.subscribe();
  };

  private subscribe(): void {
    this.disconnect();
    const isCurrent = (): boolean => this.unsubscribe === unsubscribe;
    const subscriber: Subscriber = {
      listening: () => {
        if (!isCurrent()) return;
        this.hasFailed = false;
        this.listener.missed();
      },
      heard: (channel, message) => {
        if (channel === this.echoChannel) this.isEchoDue = false;
        else this.listener.changed(message);
      },
      failed: (error) => {
        if (!isCurrent() || this.hasFailed) return;
        this.hasFailed = true;
        this.link.host.fault('The subscription to Redis', causeOf(error));
      },
    };
    let unsubscribe: (() => void) | undefined;
    try {
      unsubscribe = this.link.driver.subscribe([this.channel, this.echoChannel], subscriber);
      this.unsubscribe = unsubscribe;
    } catch (error) {
      subscriber.failed(error);
    }
    this.checkLater();
  }

  private checkLater(): void {
    this.timer = this.link.clock.setTimer(ECHO_EVERY_MS, () => this.check(), { background: true });
  }

  private check(): void {
    const { link } = this;
    // Any master of a Cluster passes a message on to the others.
    const tag = link.reachableTag();
    if (tag === undefined) {
      this.disconnect();
      return this.checkLater();
    }
    this.listener.checked();
    if (this.isEchoDue || this.unsubscribe === undefined) return this.subscribe();
    this.isEchoDue = true;
    link
      .ask(ECHO, tag, [keyOf(link.settings.prefix, 'probe', tag)], [this.echoChannel])
      .catch(() => undefined);
    this.checkLater();
  }

  private disconnect(): void {
    this.timer?.cancel();
    this.unsubscribe?.();
    this.unsubscribe = undefined;
    this.isEchoDue = false;
  }
}
