import { COUNT, DURATION, type Rule } from '../core/validate.js';
import type { Place } from './faults.js';

/** Turns a value of a document into that of a setting, and notes any fault at its place. */
export type Reader = (value: unknown, place: Place) => unknown;

/** JSON has no Infinity. */
export const UNLIMITED = 'unlimited';

const UNITS: Record<string, number> = { ms: 1, s: 1_000, m: 60_000, h: 3_600_000 };
const A_DURATION = 'a number of ms, or text with a unit (ms, s, m, h) such as "250ms" or "1.5m"';

/** How a name or a keyword is matched: in any case, and without the space around it. */
export function normalize(name: string): string {
  return name.trim().toLowerCase();
}

/** The ms in text such as `"2 s"`; `undefined` for any other text. */
export function parseDuration(text: string): number | undefined {
  const [, amount, unit] = /^(\d{1,15}(?:\.\d+)?|\.\d+)\s*(ms|s|m|h)$/.exec(normalize(text)) ?? [];
  // 1.1 · 1000 is not quite 1100.
  return unit ? Number((Number(amount) * (UNITS[unit] as number)).toPrecision(15)) : undefined;
}

export const duration: Reader = (value, place) => {
  const ms = typeof value === 'string' ? parseDuration(value) : value;
  if (!DURATION[0](ms)) place.mustBe(A_DURATION, value);
  return ms;
};

export function byRule(rule: Rule): Reader {
  return (value, place) => place.check(value, rule);
}

export function orUnlimited(read: Reader): Reader {
  return (value, place) =>
    value === Infinity || (typeof value === 'string' && normalize(value) === UNLIMITED) ? Infinity : read(value, place);
}

export function optional(read: Reader): Reader {
  return (value, place) => (value === undefined ? undefined : read(value, place));
}

export function listOf(read: Reader): Reader {
  return (value, place) => {
    if (Array.isArray(value) && value.length) return Array.from(value, (item, index) => read(item, place.at(index)));
    place.mustBe('an array that is not empty', value);
    return undefined;
  };
}

export const count: Reader = orUnlimited(byRule([COUNT[0], `${COUNT[1]}, or "${UNLIMITED}"`]));
