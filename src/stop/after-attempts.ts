import type { StopCondition } from '../core/strategies.js';
import { check, COUNT } from '../core/validate.js';

/** Stops once `attempts` calls were made, the first included. */
export function stopAfterAttempts(attempts: number): StopCondition {
  check('stopAfterAttempts: attempts', attempts, COUNT);
  return { shouldStop: ({ attempt }) => attempt >= attempts, maxAttempts: attempts };
}
