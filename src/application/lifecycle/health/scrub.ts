import { labelOf } from '../../../domain/thrown';

const HIDDEN = '[hidden]';
const SECRET_KEY = /pass|pwd|secret|token|key$|auth|credential|cookie|stack|dsn|connection.?string/i;
/** An address with a scheme or a password, a secret after its label, or a frame of a stack. */
const SECRET_TEXT =
  /:\/\/|:\S+@|(pass(word|wd)?|pwd|secret|token|key|auth(orization)?|credentials?|cookie)[\s"'\\]*[=:]|(bearer|basic)\s|\n\s*at /i;
const LIMITS = { depth: 3, members: 20, characters: 200 };

/** A user's text, fit for a reply that anyone may read. */
export function scrubText(text: string): string {
  const shown = text.slice(0, LIMITS.characters);
  return SECRET_TEXT.test(text.slice(0, 2 * LIMITS.characters)) ? HIDDEN : shown;
}

/** A user's data as small, plain JSON, less anything that looks like a secret. */
export function scrub(value: unknown, depth = 0): unknown {
  if (typeof value === 'string' || typeof value === 'bigint') return scrubText(String(value));
  if (typeof value !== 'object')
    return typeof value === 'number' || typeof value === 'boolean' ? value : undefined;
  if (value === null) return null;
  if ('stack' in value && 'message' in value) return labelOf(value);
  if ('toISOString' in value) return (value as Date).toJSON();
  if (depth >= LIMITS.depth || ArrayBuffer.isView(value)) return HIDDEN;
  if (Array.isArray(value)) return value.slice(0, LIMITS.members).map((item) => scrub(item, depth + 1));
  const entries = Object.entries(value).slice(0, LIMITS.members);
  return Object.fromEntries(
    entries.map(([key, member]) => [
      scrubText(key),
      SECRET_KEY.test(key) ? HIDDEN : scrub(member, depth + 1),
    ]),
  );
}
