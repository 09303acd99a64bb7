import type { FinalStatus, Logger } from './status.js';
import type { BackoffStrategy, JitterStrategy, RetryState, StopCondition } from './strategies.js';

/** A limit on retries that any number of policies may share. */
export interface RetryBudget {
  /** Called once for each execution, before its first attempt. It must not throw, and is not awaited. */
  recordExecution(): void;
  /** Takes one retry from the budget, or answers false. Asked only for a retry that would otherwise happen. */
  tryRetry(): boolean | Promise<boolean>;
}

/** Callbacks that an execution awaits, in this order. One that throws ends the execution with that error. */
export interface RetryHooks<Result = unknown> {
  /** `attempt` is the one about to begin; `error` or `result` is from the one before. */
  readonly beforeAttempt?: ((state: RetryState<Result>) => unknown) | undefined;
  /** Runs before the attempt is judged. */
  readonly afterAttempt?: ((state: RetryState<Result>) => unknown) | undefined;
  /** `delay` is the coming wait, in ms. */
  readonly beforeWait?: ((state: RetryState<Result>, delay: number) => unknown) | undefined;
  /** `delay` is the wait just ended, in ms. Not called for a wait that was cut short. */
  readonly afterWait?: ((state: RetryState<Result>, delay: number) => unknown) | undefined;
  /** Runs once, however the execution ends. An abort or the deadline does not wait for it. */
  readonly finally?: ((status: FinalStatus<Result>) => unknown) | undefined;
}

/** Says whether an error or a result calls for a retry. May be async. */
export type Predicate<Value, Result = unknown> = (
  value: Value,
  state: RetryState<Result>,
) => boolean | PromiseLike<boolean>;

/** A retry policy's settings as a plain object. Each key is a builder method; `undefined` means "not given". */
export interface RetryOptions<Result = unknown> {
  /** Appears in every status. Default `'retry'`. */
  readonly name?: string | undefined;
  /** Default: exponential from 100 ms, up to a minute. */
  readonly backoff?: BackoffStrategy | undefined;
  /** Default: full jitter with the default backoff, none with a backoff that you chose. */
  readonly jitter?: JitterStrategy | undefined;
  /** The longest wait between attempts, in ms. Default: none. */
  readonly maxDelay?: number | undefined;
  /** Total calls, the first included; may be `Infinity`. Default 5, where there is no `stop` either. */
  readonly maxAttempts?: number | undefined;
  /** Applies beside `maxAttempts`. */
  readonly stop?: StopCondition | undefined;
  /** Which errors to retry. Default: all. */
  readonly retryOnError?: Predicate<unknown, Result> | undefined;
  /** Which results to retry. Default: none. */
  readonly retryOnResult?: Predicate<Result, Result> | undefined;
  /** The wait in ms that the other side asked for. Default: the error's own `retryAfterMs`. */
  readonly retryAfter?: ((state: RetryState<Result>) => number | undefined) | undefined;
  /** The limit on each attempt, in ms. Default: none. */
  readonly attemptTimeout?: number | undefined;
  /** The limit on the whole execution, in ms. Default: none. */
  readonly deadline?: number | undefined;
  /** The wait before the first attempt, in ms. Default 0. */
  readonly initialDelay?: number | undefined;
  /** Asked before every attempt. While false, the attempt is spent without a call. */
  readonly precondition?: (() => boolean | PromiseLike<boolean>) | undefined;
  /** One logger, or several. */
  readonly logger?: Logger<Result> | readonly Logger<Result>[] | undefined;
  /** Awaited callbacks around each attempt and wait. */
  readonly hooks?: RetryHooks<Result> | undefined;
  /** Asked before each retry. Default: none. */
  readonly budget?: RetryBudget | undefined;
  /** Whether giving up rejects with a `RetryError` in place of the last error. Default false. */
  readonly wrapErrors?: boolean | undefined;
  /** The source for jitter, uniform in [0, 1). Default `Math.random`. */
  readonly random?: (() => number) | undefined;
  /** Does the waiting. Default: `setTimeout`. */
  readonly sleep?: ((ms: number, signal: AbortSignal) => PromiseLike<unknown>) | undefined;
  /** Whether the process may exit while this policy's timers run. Default false. */
  readonly unref?: boolean | undefined;
}

/** Options that have been checked and copied, with the loggers as a list. */
export type GivenOptions = Omit<RetryOptions, 'logger'> & { readonly logger?: readonly Logger[] | undefined };

/** A retry policy as the executor sees it, with defaults filled in. A limit that is not set is Infinity. */
export interface Settings extends GivenOptions {
  readonly name: string;
  readonly backoff: BackoffStrategy;
  readonly maxDelay: number;
  /** The cap on the backoff: `maxDelay`, or else a minute for the default backoff. It does not bound a requested wait. */
  readonly backoffCap: number;
  readonly maxAttempts: number;
  readonly attemptTimeout: number;
  readonly deadline: number;
  /** What it was made from, without the defaults: a variant must not inherit those as choices. */
  readonly given: GivenOptions;
}
