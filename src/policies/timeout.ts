import { TimeoutError } from '../core/errors.js';
import type { Policy } from '../core/policy.js';
import { check, LIMIT } from '../core/validate.js';
import { policyOf } from './support/policy-of.js';
import { callOnce } from './support/call-once.js';

/** Abandons the operation after `ms`, and rejects with a `TimeoutError`. */
export function timeout(ms: number): Policy {
  check('timeout: ms', ms, LIMIT);
  const limit = ms < Infinity ? { ms, expire: () => new TimeoutError(`Timed out after ${ms} ms`) } : undefined;
  return policyOf((operation, { signal }) => callOnce(operation, signal, limit));
}
