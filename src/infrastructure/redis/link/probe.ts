import type { Clock } from '../../../application/ports/clock';
import type { Driver } from '../drivers/driver';
import { keyOf } from '../keys';
import { pause } from './availability';
import { isUnfit, redisError } from './causes';
import { FAILED, NO_DEADLINE, Script } from './script';
import { routeKeyOf } from './sharding';

/** How long a refused write may take to reach the server, beyond the round trips. */
const RAISE_WITHIN_MS = 100;

// It writes, since a server that is full or has become a replica still answers a ping.
const WRITE = {
  keys: 1,
  args: 0,
  lua: `
local function handle(key)
  redis.call('SET', key, '', 'PX', 1000)
  local memory = redis.pcall('INFO', 'memory')
  if type(memory) ~= 'string' or not string.find(memory, '\\nmaxmemory:[1-9]') then return '' end
  return string.match(memory, 'maxmemory_policy:(%a+%-%a+)') or ''
end`,
};
const [PROBE, RAISE] = [new Script(WRITE), new Script({ ...WRITE, raises: true })];

export interface ProbeAnswer {
  /** Redis's time. */
  readonly now: number;
  /** Its `maxmemory-policy`, if it tells, and if that lets it evict keys. */
  readonly evictsBy: string | undefined;
}

/** Asks one server whether it takes writes. */
export class Probe {
  private raised = 0;
  private raiseAt = -Infinity;

  constructor(
    private readonly driver: Driver,
    private readonly clock: Clock,
    private readonly prefix: string,
  ) {}

  /** Rejects unless the server that has this tag has done a write. */
  async send(tag: string): Promise<ProbeAnswer> {
    const keys = [routeKeyOf(this.prefix, tag), keyOf(this.prefix, 'probe', tag)];
    const sentAt = this.clock.now();
    const [time, reply] = (await this.driver.run('source', PROBE.source, keys, [NO_DEADLINE])) as unknown[];
    const [now, answer] = [Number(time) / 1000, String(reply)];
    if (!answer.startsWith(FAILED)) {
      this.raised = 0;
      this.raiseAt = -Infinity;
      return { now, evictsBy: answer === '' ? undefined : answer };
    }
    const error = redisError(answer.slice(FAILED.length));
    if (isUnfit(error)) this.raise(keys, now + 2 * (this.clock.now() - sentAt) + RAISE_WITHIN_MS);
    throw error;
  }

  /**
   * Has the refusal repeated as an error reply, which is what makes a client leave a demoted server.
   * The deadline ends the loop of a client that reconnects and resends, and the pauses spare the owner's connection.
   */
  private raise(keys: string[], deadline: number): void {
    const now = this.clock.now();
    if (now < this.raiseAt) return;
    this.raiseAt = now + pause(++this.raised);
    this.driver.run('source', RAISE.source, keys, [String(Math.ceil(deadline))]).catch(() => undefined);
  }
}
