import type { JitterStrategy } from '../core/strategies.js';

/** Waits exactly the backoff. */
export function noJitter(): JitterStrategy {
  return { apply: (delay) => delay };
}
