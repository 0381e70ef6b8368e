import { createHash } from 'node:crypto';

/** Begins the answer to a request that raised an error, which spares the others in its batch. */
export const FAILED = '!';

/** Ends a first key that only tells a proxy where to send the script. */
export const ROUTE = 'route';

/** For a script that may run at any time. */
export const NO_DEADLINE = String(Number.MAX_SAFE_INTEGER);

interface Definition {
  readonly keys: number;
  readonly args: number;
  /** Lua that defines `handle(keys..., args...)`, which returns a string or a list of whole numbers. */
  readonly lua: string;
  /** An error is the reply to the whole command, and begins with its code as a plain command's would. */
  readonly raises?: boolean;
}

const PRELUDE = `
local time = redis.call('TIME')
local replies = { time[1] * 1000000 + time[2], nil }
local now = replies[1] / 1000
if now > ARGV[1] + 0 then return replies end

local function px(ms) return string.format('%d', ms < 1 and 1 or ms > 2 ^ 50 and 2 ^ 50 or ms + 0.999) end
`;

/** For the scripts that need it. Each definition costs every run of a script some time. */
export const KEEP_AT_LEAST = `
local function keepAtLeast(key, ms)
  if redis.call('PTTL', key) < ms then redis.call('PEXPIRE', key, px(ms)) end
end`;

/**
 * A script that serves any number of requests at once. It replies with Redis's time in microseconds, and then an answer for each.
 * Past the deadline in its first argument it does nothing, so what a client or a frozen server held back is harmless.
 */
export class Script {
  readonly source: string;
  readonly sha: string;

  constructor({ keys, args, lua, raises = false }: Definition) {
    const parameters = [
      ...Array.from({ length: keys }, (_, index) => `KEYS[skipped + i * ${keys} + ${index + 1}]`),
      ...Array.from({ length: args }, (_, index) => `ARGV[i * ${args} + ${index + 2}]`),
    ];
    const raise = `if not ok then return { err = string.match(replies[i + 2], '%u%u%u+ .*') or 'ERR' } end`;
    this.source = `${PRELUDE}${lua}
local skipped = string.sub(KEYS[1], ${-ROUTE.length - 1}) == ':${ROUTE}' and 1 or 0
for i = 0, (#KEYS - skipped) / ${keys} - 1 do
  local ok, answer = pcall(handle, ${parameters.join(', ')})
  replies[i + 2] = ok and answer or '${FAILED}' .. tostring(type(answer) == 'table' and answer.err or answer)
  ${raises ? raise : ''}
end
return replies`;
    this.sha = createHash('sha1').update(this.source).digest('hex');
  }
}

/** One question to a script. */
export interface Request {
  /** The hash tag of its keys. */
  readonly tag: string;
  /** Its keys and arguments. It is asked once, as the batch leaves, so it can gather until then. */
  write(): { readonly keys: readonly string[]; readonly args: readonly string[] };
  /** Exactly one of the two is called, after `write`. `now` is Redis's time. */
  answered(answer: unknown, now: number): void;
  failed(error: unknown): void;
}
