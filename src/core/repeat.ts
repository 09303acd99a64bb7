import type { FailureReason } from './status.js';
import type { RetryState } from './strategies.js';

/**
 * The key of a hidden option of `execute`, by which a policy asks its caller whether the operation may be repeated.
 * `retryingFetch` gives it. A NonRetryableError would not do: an attempt that the policy itself times out or is about
 * to hedge has thrown nothing. It is a symbol so that it survives a spread of the options and is never mistaken for one.
 */
export const MAY_REPEAT: unique symbol = Symbol.for('undaunted.mayRepeat');

/** `after` is the wait in ms that the other side asked for, where the caller knows of one. */
export type Permission =
  | { readonly kind: 'allowed'; readonly after?: number | undefined }
  | { readonly kind: 'refused'; readonly reason: FailureReason };

/** Asked before each further attempt, with the one that has failed. A hedge gives none: its attempts still run. */
export type MayRepeat = (failed?: RetryState) => Permission;

export const ALLOWED: Permission = { kind: 'allowed' };
