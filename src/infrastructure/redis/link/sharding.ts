import type { Clock } from '../../../application/ports/clock';
import type { Driver } from '../drivers/driver';
import { digest, keyOf } from '../keys';
import { causeOf } from './causes';
import { NO_DEADLINE, ROUTE, Script } from './script';

/** A shard that has a tenth of the keys gets none of so many once in 30,000 set-ups. */
const MARKS = 100;
/** A proxy can gain a shard without closing a connection. */
const SURVEY_EVERY_MS = 60_000;
/** A survey that meets one of these would meet it every time. */
const LASTING = ['CROSSSLOT', 'NOPERM', 'UNKNOWN_COMMAND'];

const MARK = new Script({
  keys: 1,
  args: 0,
  lua: `local function handle(key) redis.call('SET', key, '1', 'PX', 10000) return '' end`,
});

/** A proxy sends a script where its first key lies. With this one first, a tag's keys meet even if it ignores hash tags. */
export function routeKeyOf(prefix: string, tag: string): string {
  return keyOf(prefix, 'probe', tag, ROUTE);
}

/**
 * Whether one script may have the keys of several tags. A sharding proxy would run it on one shard without complaint.
 * So a script writes marks under many tags, and MGET, which a proxy splits by key, finds them all only on a single server.
 */
export class Sharding {
  private isSingle: boolean;
  private isSettled: boolean;
  private surveys = 0;
  private surveyedAt = Infinity;

  constructor(
    private readonly driver: Driver,
    private readonly clock: Clock,
    private readonly prefix: string,
  ) {
    this.isSingle = driver.topology === 'sentinel';
    this.isSettled = driver.topology !== 'address';
  }

  /** False unless it is known. */
  mayMixTags(): boolean {
    if (!this.isSettled && this.clock.now() - this.surveyedAt > SURVEY_EVERY_MS) this.survey();
    return this.isSingle;
  }

  routeKeyFor(tag: string): string | undefined {
    return this.isSingle || this.driver.topology === 'cluster' ? undefined : routeKeyOf(this.prefix, tag);
  }

  /** The address may lead somewhere else now. */
  reconnected(): void {
    if (this.isSettled) return;
    this.isSingle = false;
    this.survey();
  }

  /** The server has refused to mix tags, or to be surveyed. */
  giveUp(): void {
    this.isSingle = false;
    this.isSettled = true;
  }

  private survey(): void {
    const { driver } = this;
    const number = ++this.surveys;
    const keys = Array.from({ length: MARKS }, (_, index) =>
      keyOf(this.prefix, 'probe', digest(`${index}`).slice(0, 8)),
    );
    const findsAll = async (): Promise<boolean> => {
      const [, marks] = await Promise.all([
        driver.run('source', MARK.source, keys, [NO_DEADLINE]),
        driver.mget(keys),
      ]);
      return marks.filter((mark) => mark !== null).length === MARKS;
    };
    const conclude = (isSingle: boolean): void => {
      if (number === this.surveys && !this.isSettled) this.isSingle = isSingle;
    };
    this.surveyedAt = this.clock.now();
    findsAll().then(conclude, (error: unknown) =>
      LASTING.includes(String(causeOf(error).code)) ? this.giveUp() : conclude(false),
    );
  }
}
