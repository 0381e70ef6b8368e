import { createHash } from 'node:crypto';
import type { StateId } from '../../application/ports/store';

/** Releases that run side by side find each other's state by these keys, so any change to them is a new version. */
const FORMAT = 'v1';
const LONGEST_PART = 128;

export function digest(text: string): string {
  return createHash('sha256').update(text).digest('base64url');
}

/** A user's text as part of a key. No two texts give the same part, and no part holds a separator. */
export function escape(text: string): string {
  const escaped = text.replace(/[^\w.-]/g, (unit) => {
    const code = unit.charCodeAt(0);
    return code < 256 ? `%${code.toString(16).padStart(2, '0')}` : `%u${code.toString(16).padStart(4, '0')}`;
  });
  return escaped.length > LONGEST_PART ? `#${digest(escaped)}` : escaped;
}

/** Which of a name's states it is: `*` is the one for overflow, and nothing is the one of a policy without partitions. */
export function partitionOf({ partition, overflow }: StateId): string {
  if (partition !== undefined) return escape(partition);
  return overflow ? '*' : '';
}

/** Keys with the same `tag` lie in one hash slot. */
export function keyOf(prefix: string, kind: string, tag: string, ...rest: (string | number)[]): string {
  return [prefix, FORMAT, kind, `{${tag}}`, ...rest].join(':');
}
