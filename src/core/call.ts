import { Context } from './context.js';
import type { ExecuteOptions } from './policy.js';
import type { Cancellation } from './cancellation/scope.js';
import type { FailureReason } from './status.js';
import type { RetryState } from './strategies.js';
import { check, checkOptions, FUNCTION, SIGNAL, TEXT, type Rule } from './validate.js';

/**
 * The key of a hidden option of `execute`, by which `retryingFetch` tells a policy that another attempt would be
 * refused. A NonRetryableError cannot say so for an attempt that the policy itself timed out or is about to hedge.
 */
export const VETO: unique symbol = Symbol.for('undaunted.veto');

/** Gives a reason where no further attempt may be made. A retry passes the attempt that it has turned down. */
export type Veto = (state?: RetryState) => FailureReason | undefined;

/** The options of `execute`, as the built-in policies hand them to each other. */
export interface CallOptions {
  readonly signal?: Cancellation | undefined;
  readonly label?: string | undefined;
  readonly [VETO]?: Veto | undefined;
}

export const CALL_RULES: Record<keyof ExecuteOptions, Rule> = { signal: SIGNAL, label: TEXT };

const NO_OPTIONS = {};

/** Checks the arguments of `execute`, and copies the options. With no options, that is one `typeof`. */
export function readCall(operation: unknown, options: CallOptions | undefined): CallOptions {
  check('operation', operation, FUNCTION);
  if (options === undefined) return NO_OPTIONS;
  // An operation may hand its own context on to a nested policy.
  if (!((options as unknown) instanceof Context)) checkOptions(options as ExecuteOptions, CALL_RULES);
  return { ...options, signal: options.signal };
}
