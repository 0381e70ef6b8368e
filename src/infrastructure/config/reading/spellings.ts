import { MILLISECONDS_IN } from '../../../domain/duration';

/** What a text stands for, or what to write instead. Neither means that it is simply not such a value. */
export interface Reading {
  readonly value?: unknown;
  readonly hint?: string;
}

const NUMBER = String.raw`(?:\d+(?:_\d+)*(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?`;
const PLAIN = new RegExp(`^[+-]?${NUMBER}$`, 'i');
/** No value that anyone means is longer, and the patterns need not meet one. */
const LONGEST = 100;

const UNITS: readonly (readonly [RegExp, number])[] = [
  [/^(ms|msecs?|millis|milliseconds?)$/, MILLISECONDS_IN.ms],
  [/^(s|secs?|seconds?)$/, MILLISECONDS_IN.s],
  [/^(m|mins?|minutes?)$/, MILLISECONDS_IN.m],
  [/^(h|hrs?|hours?)$/, MILLISECONDS_IN.h],
  [/^(d|days?)$/, MILLISECONDS_IN.d],
];

function commaIn(text: string): Reading {
  if (!/\d,\d/.test(text)) return {};
  const meanings = /,\d{3}(?!\d)/.test(text) && !/^0,/.test(text) ? [text.replaceAll(',', '')] : [];
  if (text.split(',').length === 2) meanings.push(text.replace(',', '.').replace(/(\.\d+?)0+(?!\d)/, '$1'));
  return { hint: `A comma in a number is ambiguous: say ${meanings.join(' or ')}` };
}

export function readNumber(text: string): Reading {
  if (text.length > LONGEST) return {};
  return PLAIN.test(text) ? { value: Number(text.replaceAll('_', '')) } : commaIn(text);
}

export function readCount(text: string): Reading {
  if (!/^[1-9]\d{0,2}\.\d{3}$/.test(text)) return readNumber(text);
  return {
    hint: `That may have a separator for thousands: say ${text.replace('.', '')} or ${Math.trunc(Number(text))}`,
  };
}

export function readRate(text: string): Reading {
  const isPercent = text.endsWith('%');
  const reading = readNumber(isPercent ? text.slice(0, -1).trimEnd() : text);
  if (typeof reading.value !== 'number') return reading;
  // 7 / 100 is 0.07000000000000001.
  const share = Number((reading.value / 100).toPrecision(15));
  if (isPercent) return { value: share };
  return reading.value > 1 && reading.value <= 100 ? { hint: `Say ${reading.value}% or ${share}` } : reading;
}

export function readDuration(text: string): Reading {
  const bare = readNumber(text);
  if (typeof bare.value === 'number') {
    if (bare.value <= 0) return bare.value === 0 ? bare : {};
    return { hint: `It needs a unit: say ${bare.value}s or ${bare.value}ms` };
  }
  if (bare.hint !== undefined || text.length > LONGEST) return bare;

  const lower = text.toLowerCase();
  // ISO 8601 without months or years, which have no fixed length.
  const iso = /^p([\d.]+d)?(?:t((?:[\d.]+[hms])+))?$/.exec(lower);
  const milliseconds = sumOfParts(iso === null ? lower.replace(/^\+/, '') : `${iso[1] ?? ''}${iso[2] ?? ''}`);
  return milliseconds === undefined ? {} : { value: milliseconds };
}

/** `1m30s`: each unit smaller than the one before. */
function sumOfParts(text: string): number | undefined {
  const part = new RegExp(String.raw`(${NUMBER})\s*([a-z]+)\s*`, 'y');
  let [sum, larger] = [0, Infinity];
  do {
    const [, amount = '', unit = ''] = part.exec(text) ?? [];
    const size = UNITS.find(([names]) => names.test(unit))?.[1];
    if (size === undefined || size >= larger) return undefined;
    const product = Number(amount.replaceAll('_', '')) * size;
    sum += size === 1 || Number.isInteger(product) ? product : Number(product.toPrecision(15));
    larger = size;
  } while (part.lastIndex < text.length);
  return sum;
}
