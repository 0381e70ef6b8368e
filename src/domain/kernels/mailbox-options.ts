import type { Duration } from '../duration';
import { check, numberFrom, oneOf, positiveDuration, wholeNumber, type Rule } from '../options/rules';
import { Shape } from '../options/shape';

/** The messages that each tier holds. */
const TIERS = { small: 256, medium: 1024, large: 4096, extraLarge: 16_384 } as const;
const MAX_CAPACITY = 1_000_000;

/** 256, 1,024, 4,096 or 16,384 messages. */
export type CapacityTier = keyof typeof TIERS;

/** `warning` from 75% of the capacity, and `critical` from 90%. */
export type Pressure = 'normal' | 'warning' | 'critical';

/** Where a kernel's messages wait. */
export interface MailboxOptions {
  /** How many may wait, for all replicas together. Default: `'medium'`. */
  readonly capacity?: number | CapacityTier;
  /** What happens to one more: it is refused, waits for room, takes the oldest one's place, or is dropped. Default: `'reject'`. */
  readonly overflow?: 'reject' | 'block' | 'dropOldest' | 'dropNew';
  /** A message expires if it has not started by then. Default: never. */
  readonly maxWait?: Duration;
  /** How many message ids are remembered, each with its result. Default: 1,024. */
  readonly maxIds?: number;
}

export interface MailboxSettings extends Required<MailboxOptions> {
  readonly capacity: number;
  readonly maxWait: number;
}

const size = wholeNumber(1, MAX_CAPACITY);
const tier = oneOf(...(Object.keys(TIERS) as CapacityTier[]));

const capacity: Rule<number> = {
  expected: `${size.expected} or ${tier.expected}`,
  form: { type: 'either', rules: [size, tier] },
  read: (value) => size.read(value) ?? (tier.read(value) && TIERS[value as CapacityTier]),
};

export const mailboxShape = new Shape<MailboxSettings>('mailbox', {
  rules: {
    capacity,
    overflow: oneOf('reject', 'block', 'dropOldest', 'dropNew'),
    maxWait: positiveDuration,
    maxIds: size,
  },
  defaults: { capacity: TIERS.medium, overflow: 'reject', maxWait: Infinity, maxIds: 1024 },
});

/** The smallest tier that holds what arrives during a stall of `headroom` (100 ms) with no pressure, or else the largest. */
export function suggestCapacity(messagesPerSecond: number, headroom: Duration = 100): CapacityTier {
  const waiting =
    (check('messagesPerSecond', numberFrom(0), messagesPerSecond) *
      check('headroom', positiveDuration, headroom)) /
    1000;
  const tiers = Object.keys(TIERS) as CapacityTier[];
  return tiers.find((each) => pressureOf(waiting, TIERS[each]) === 'normal') ?? 'extraLarge';
}

export function pressureOf(queued: number, capacity: number): Pressure {
  if (queued >= 0.9 * capacity) return 'critical';
  return queued >= 0.75 * capacity ? 'warning' : 'normal';
}
