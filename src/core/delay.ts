import type { RetryState } from './strategies.js';
import { check, LIMIT } from './validate.js';

/** Where an overflowing delay saturates: finite, with room left for a jitter to multiply it. */
export const LONGEST_DELAY = 2 ** 53 - 1;

/** Checks the delay that a user's `source` gave for this state, and caps it. */
export function capDelay(source: string, delay: number, maxDelay: number, state: RetryState): number {
  check(`${source} delay`, delay, LIMIT, { cause: state.error });
  return Math.min(delay, maxDelay, LONGEST_DELAY);
}
