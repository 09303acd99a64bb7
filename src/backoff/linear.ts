import { LONGEST_DELAY } from '../core/delay.js';
import type { BackoffStrategy } from '../core/strategies.js';
import { check, DURATION } from '../core/validate.js';

/** Waits `base` ms after the first attempt, and `base` more after each further one. */
export function linearBackoff(base: number): BackoffStrategy {
  check('linearBackoff: base', base, DURATION);
  return { delay: ({ attempt }) => Math.min(base * attempt, LONGEST_DELAY) };
}
