import { RetryError } from '../../core/errors.js';

// These go by name, so that no policy pulls the others into a bundle.

/** What ended a call, also where a retry further in has wrapped it. */
export function unwrapped(error: unknown): unknown {
  return error instanceof RetryError ? error.cause : error;
}

function nameOf(error: unknown): unknown {
  return (unwrapped(error) as Partial<Error> | null | undefined)?.name;
}

/** Whether a full bulkhead or rate limiter turned the call away. */
export function isFullQueue(error: unknown): boolean {
  return nameOf(error) === 'BulkheadFullError' || nameOf(error) === 'RateLimiterFullError';
}

/** Whether a policy further in turned the call away, so that it never reached the service. */
export function isRefusal(error: unknown): boolean {
  return isFullQueue(error) || nameOf(error) === 'CircuitOpenError';
}
