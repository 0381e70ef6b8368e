import { ConfigurationError } from '../../domain/errors';
import { variantIn } from '../calls/contract/variant-key';
import type { StrategyContext } from '../calls/contract/strategy';

/** Begins every key that is more than the user's own. */
const MARK = '\u001f';

/** Tells apart the calls that share one cache or one coalesce policy: by call name, partition and key. */
export function scopedKey(
  stateName: string,
  callName: string,
  partition: string | undefined,
  key: string,
): string {
  // The usual case builds no string, which would be a third of a cache hit.
  if (callName === stateName && partition === undefined && key[0] !== MARK) return key;
  // With the lengths in front, no text in one part can pass for another.
  return `${MARK}${callName.length}:${partition?.length ?? ''}:${callName}${partition ?? ''}${key}`;
}

/** The partition and the key that a call gave. */
export function partsOf(scoped: string): { partition: string | undefined; key: string } {
  if (scoped[0] !== MARK) return { partition: undefined, key: scoped };
  const [nameLength = '', partitionLength = ''] = scoped.slice(1).split(':', 2);
  const partitionAt = `${MARK}${nameLength}:${partitionLength}:`.length + Number(nameLength);
  const keyAt = partitionAt + Number(partitionLength);
  return {
    partition: partitionLength === '' ? undefined : scoped.slice(partitionAt, keyAt),
    key: scoped.slice(keyAt),
  };
}

/** The scoped key of a call, which must have a `key`. */
export function keyOf(kind: string, stateName: string, context: StrategyContext): string {
  const { call } = context;
  if (call.key !== undefined) return scopedKey(stateName, call.keyScope, call.partition, call.key);
  throw new ConfigurationError(
    `The ${kind} of "${stateName}" needs options.key on each call, to say what is asked for`,
    { policyName: stateName },
  );
}

/** What a shared store goes by: the call's key that invalidates an entry, and the scoped key without this process's version. */
export function sharedPartsOf(scoped: string): {
  partition: string | undefined;
  subject: string;
  field: string;
} {
  const { partition, key } = partsOf(scoped);
  const variant = variantIn(key);
  if (variant === undefined) return { partition, subject: key, field: scoped };
  return { partition, subject: variant.subject, field: scoped.slice(0, -variant.version.length) };
}
