import type { GivenOptions, RetryOptions } from '../../core/settings.js';
import { FLAG } from '../../core/validate.js';
import { readOptions, RETRY_RULES } from './options.js';
import type { RetryPolicy } from './policy.js';

/**
 * Builds a RetryPolicy, with one method for each of the RetryOptions. It is immutable: a method checks its value at
 * once and returns a new builder.
 */
export type RetryPolicyBuilder<Result = unknown> = {
  readonly [Key in keyof RetryOptions]-?: Key extends 'wrapErrors' | 'unref'
    ? (on?: boolean) => RetryPolicyBuilder<Result>
    : (value: RetryOptions<Result>[Key]) => RetryPolicyBuilder<Result>;
} & {
  /** Makes the policy. */
  readonly build: () => RetryPolicy<Result>;
};

/** The methods come from the table of rules, so the builder and the plain options cannot drift apart. */
export function builderOf<Result>(
  given: GivenOptions,
  build: (given: GivenOptions) => RetryPolicy<Result>,
): RetryPolicyBuilder<Result> {
  const builder: Record<string, unknown> = { build: () => build(given) };
  for (const key in RETRY_RULES) {
    // `unref()` turns the flag on, but `unref(undefined)` gives nothing, like any other method.
    builder[key] = (...args: unknown[]) =>
      builderOf(
        readOptions({ [key]: (RETRY_RULES[key as keyof RetryOptions] === FLAG && !args.length) || args[0] }, given),
        build,
      );
  }
  return builder as RetryPolicyBuilder<Result>;
}
