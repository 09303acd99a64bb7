import { describeError, oneLine } from '../core/log-text.js';
import type { Logger, RetryStatus } from '../core/status.js';
import { describe } from '../core/validate.js';

function whatHappened(status: RetryStatus): string {
  if (status.state === 'succeeded') return `succeeded after ${Math.round(status.elapsed)} ms`;
  const next =
    status.state === 'retrying' ? `retrying in ${Math.round(status.nextAttemptIn)} ms` : `giving up (${status.reason})`;
  if ('error' in status) return `failed: ${describeError(status.error)}; ${next}`;
  if ('result' in status) return `gave an unwanted result: ${describe(status.result)}; ${next}`;
  return `did not run; ${next}`;
}

/** A logger that writes one line a status with `console.warn`. It is silent on a first-try success. */
export function consoleLogger(): Logger;
export function consoleLogger(misuse?: Partial<RetryStatus>): Logger {
  // It has the type of a logger itself, and as one would log nothing.
  if (misuse?.state) throw new TypeError('logger must be consoleLogger(), with the parentheses');
  return (status) => {
    const { state, policy, label, attempt, maxAttempts } = status;
    if (state === 'succeeded' && attempt === 1) return;
    const subject = label === undefined ? `[${policy}]` : `[${policy}] ${label}:`;
    const count = maxAttempts === Infinity ? attempt : `${attempt}/${maxAttempts}`;
    console.warn(oneLine(`${subject} attempt ${count} ${whatHappened(status)}`));
  };
}
