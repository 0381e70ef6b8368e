import type { Timer } from '../../../application/ports/clock';
import { keyOf } from '../keys';
import type { Subscriber } from './driver';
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
}

/** Hears what other processes change. It sends itself an echo now and then, since a subscription dies in silence. */
export class Notices {
  readonly channel: string;
  private readonly echoChannel: string;
  private unsubscribe: (() => void) | undefined = undefined;
  private timer: Timer | undefined = undefined;
  private isEchoDue = false;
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
    if (link.isUp) this.subscribe();
    else link.start();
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
      listening: () => isCurrent() && this.listener.missed(),
      heard: (channel, message) => {
        if (channel === this.echoChannel) this.isEchoDue = false;
        else this.listener.changed(message);
      },
      failed: (error) => isCurrent() && this.link.host.fault('The subscription to Redis', error),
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
    if (this.link.isDown()) return this.disconnect();
    if (this.isEchoDue) return this.subscribe();
    this.isEchoDue = true;
    this.link.ask(ECHO, this.link.replica, [this.echoChannel], [this.echoChannel]).catch(() => undefined);
    this.checkLater();
  }

  private disconnect(): void {
    this.timer?.cancel();
    this.unsubscribe?.();
    this.unsubscribe = undefined;
    this.isEchoDue = false;
  }
}
