import type { GivenOptions, Predicate, RetryBudget, RetryHooks, RetryOptions } from '../../core/settings.js';
import type { Logger } from '../../core/status.js';
import type { BackoffStrategy, JitterStrategy, RetryState, StopCondition } from '../../core/strategies.js';
import { readOptions } from './options.js';
import type { RetryPolicy } from './policy.js';

/**
 * Builds a RetryPolicy. It is immutable: each method checks its value at once and returns a new builder, so a builder
 * can be shared and extended. `undefined` leaves a setting as it is. The methods also work detached.
 */
export interface RetryPolicyBuilder<Result = unknown> {
  /** Names the policy in its statuses and errors. Default `'retry'`. */
  name(name: string | undefined): RetryPolicyBuilder<Result>;

  /**
   * Chooses the delay after each failed attempt. Default: exponential from 100 ms up to a minute, with full jitter. A
   * backoff of your choice has no jitter until you add one.
   * @example builder.backoff(exponentialBackoff(200)).jitter(fullJitter()).maxDelay(10_000)
   */
  backoff(backoff: BackoffStrategy | undefined): RetryPolicyBuilder<Result>;

  /**
   * Spreads delays at random, so that clients that failed together do not retry together. It also spreads a wait that
   * a server asks for, upwards. Default: full jitter with the default backoff, none with a backoff of your choice.
   */
  jitter(jitter: JitterStrategy | undefined): RetryPolicyBuilder<Result>;

  /** The longest wait between attempts, in ms. The policy gives up where a server asks for more. Default: none. */
  maxDelay(ms: number | undefined): RetryPolicyBuilder<Result>;

  /** How many attempts to make, the first included; may be `Infinity`. Default 5, or no limit beside a `stop`. */
  maxAttempts(attempts: number | undefined): RetryPolicyBuilder<Result>;

  /**
   * Gives up when the condition says so. It applies beside `maxAttempts`, and interrupts nothing. Default: none.
   * @example builder.stop(stopAfterElapsed(30_000))
   */
  stop(condition: StopCondition | undefined): RetryPolicyBuilder<Result>;

  /**
   * Retries only the errors that the predicate accepts. It may be async. Default: all but a `NonRetryableError`.
   * @example builder.retryOnError(isTransientError)
   */
  retryOnError(predicate: Predicate<unknown, Result> | undefined): RetryPolicyBuilder<Result>;

  /**
   * Also retries the results that the predicate accepts. It may be async. Giving up on a result rejects with a
   * `RetryError` that holds it. Default: none.
   * @example RetryPolicy.builder<Job>().retryOnResult((job) => job.state === 'pending')
   */
  retryOnResult(predicate: Predicate<Result, Result> | undefined): RetryPolicyBuilder<Result>;

  /**
   * Reads the wait that the other side asked for, in ms. No retry comes sooner. Default: the error's `retryAfterMs`.
   * @example builder.retryAfter(retryAfterHeader)
   */
  retryAfter(read: ((state: RetryState<Result>) => number | undefined) | undefined): RetryPolicyBuilder<Result>;

  /**
   * Abandons an attempt after this many ms: its `signal` aborts, and it fails with a `TimeoutError`. Work that ignores
   * the signal runs on beside the next attempt. Default: none.
   */
  attemptTimeout(ms: number | undefined): RetryPolicyBuilder<Result>;

  /**
   * Ends the whole execution after this many ms, waits included. It interrupts an attempt with a `TimeoutError`, and
   * gives up at once where a wait would not fit. Default: none.
   */
  deadline(ms: number | undefined): RetryPolicyBuilder<Result>;

  /** Waits this many ms before the first attempt. Default 0. */
  initialDelay(ms: number | undefined): RetryPolicyBuilder<Result>;

  /**
   * Is asked before every attempt, and may be async. While it says no, attempts are spent without a call. Default: none.
   * @example builder.precondition(() => navigator.onLine)
   */
  precondition(isMet: (() => boolean | PromiseLike<boolean>) | undefined): RetryPolicyBuilder<Result>;

  /**
   * Adds a logger, or several, to those given before. A logger is not awaited and changes nothing. Default: none.
   * @example builder.logger(consoleLogger())
   */
  logger(logger: Logger<Result> | readonly Logger<Result>[] | undefined): RetryPolicyBuilder<Result>;

  /**
   * Adds callbacks that the execution awaits around each attempt and wait. Each replaces an earlier one of its name.
   * Default: none.
   * @example builder.hooks({ beforeWait: () => refreshToken() })
   */
  hooks(hooks: RetryHooks<Result> | undefined): RetryPolicyBuilder<Result>;

  /**
   * Retries only while the budget allows. Share one among the policies that call one service. Default: none.
   * @example builder.budget(retryBudget({ ratio: 0.1 }))
   */
  budget(budget: RetryBudget | undefined): RetryPolicyBuilder<Result>;

  /** Gives up with a `RetryError` that holds every error. Default: off, so the last error comes out as it is. */
  wrapErrors(on?: boolean): RetryPolicyBuilder<Result>;

  /** The source for jitter, uniform in [0, 1). Give a seeded one in tests. Default `Math.random`. */
  random(random: (() => number) | undefined): RetryPolicyBuilder<Result>;

  /** Does the waiting between attempts. It is given the delay in ms, and a signal that ends it. Default: `setTimeout`. */
  sleep(sleep: ((ms: number, signal: AbortSignal) => PromiseLike<unknown>) | undefined): RetryPolicyBuilder<Result>;

  /** Lets the process exit while this policy's timers run. Default: off. */
  unref(on?: boolean): RetryPolicyBuilder<Result>;

  /** Makes the policy. */
  build(): RetryPolicy<Result>;
}

/** A builder that has been given these options so far. Its methods are closures, so they need no `this`. */
export function builderOf<Result>(
  given: GivenOptions,
  policyFrom: (given: GivenOptions) => RetryPolicy<Result>,
): RetryPolicyBuilder<Result> {
  const set = (options: RetryOptions<Result>): RetryPolicyBuilder<Result> =>
    builderOf(readOptions(options, given), policyFrom);

  return {
    name: (name) => set({ name }),
    backoff: (backoff) => set({ backoff }),
    jitter: (jitter) => set({ jitter }),
    maxDelay: (maxDelay) => set({ maxDelay }),
    maxAttempts: (maxAttempts) => set({ maxAttempts }),
    stop: (stop) => set({ stop }),
    retryOnError: (retryOnError) => set({ retryOnError }),
    retryOnResult: (retryOnResult) => set({ retryOnResult }),
    retryAfter: (retryAfter) => set({ retryAfter }),
    attemptTimeout: (attemptTimeout) => set({ attemptTimeout }),
    deadline: (deadline) => set({ deadline }),
    initialDelay: (initialDelay) => set({ initialDelay }),
    precondition: (precondition) => set({ precondition }),
    logger: (logger) => set({ logger }),
    hooks: (hooks) => set({ hooks }),
    budget: (budget) => set({ budget }),
    wrapErrors: (...args) => set({ wrapErrors: flagOf(args) }),
    random: (random) => set({ random }),
    sleep: (sleep) => set({ sleep }),
    unref: (...args) => set({ unref: flagOf(args) }),
    build: () => policyFrom(given),
  } satisfies RetryPolicyBuilder<Result> & Record<keyof RetryOptions, unknown>;
}

/** `unref()` turns the flag on, but `unref(undefined)` gives nothing, as with any other method. */
function flagOf(args: [on?: boolean]): boolean | undefined {
  return args.length === 0 ? true : args[0];
}
