import { NonRetryableError } from '../core/errors.js';
import { causesOf } from './causes.js';
import { isCertificateFailure } from './families/network.js';
import { FAMILIES } from './families/index.js';
import { ifReadable, type Fields } from './fields.js';
import type { Meaning } from './meaning.js';

/** These hold at any depth, since clients wrap them in errors that look transient. */
function rulesOutRetry(error: Fields): boolean {
  return error instanceof NonRetryableError || isCertificateFailure(error);
}

/** The outermost error that any family knows decides: what the server answered outranks whatever led up to it. */
function meaningOfChain(causes: Fields[]): Meaning {
  if (causes.some(rulesOutRetry)) return 'permanent';
  for (const cause of causes) {
    for (const family of FAMILIES) {
      const meaning = family(cause);
      if (meaning) return meaning;
    }
  }
  return 'permanent';
}

function meaningOf(error: unknown): Meaning {
  return ifReadable(() => meaningOfChain(causesOf(error))) ?? 'permanent';
}

/**
 * A predicate for `retryOnError`: whether another attempt may succeed, after a network failure, a timeout, overload,
 * throttling or a transaction conflict. The failed attempt may have been applied, so repeat only what is safe to repeat.
 */
export function isTransientError(error: unknown): boolean {
  return meaningOf(error) !== 'permanent';
}

/** Whether an error or a response says "slow down". A spent quota or spending cap does not: no wait mends it. */
export function isThrottlingError(error: unknown): boolean {
  return meaningOf(error) === 'throttled';
}

/** Whether the database undid the transaction, as after a deadlock, so that it is safe to run it again, whole. */
export function isTransactionConflict(error: unknown): boolean {
  return meaningOf(error) === 'conflict';
}
