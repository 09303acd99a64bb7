/** The attempt that has just ended. */
export interface RetryState<Result = unknown> {
  /** Its number, counted from 1. */
  readonly attempt: number;
  /** Milliseconds since the execution began, on a monotonic clock. */
  readonly elapsed: number;
  /** The last wait between attempts, in ms; 0 before the first. */
  readonly previousDelay: number;
  /** Whether it threw. `error` cannot tell, since `undefined` can be thrown. */
  readonly threw: boolean;
  /** What it threw, where it threw. */
  readonly error: unknown;
  /** What it returned, where it returned. */
  readonly result: Result | undefined;
}

/** Chooses the delay after a failed attempt. Keep it stateless: one instance serves every execution. */
export interface BackoffStrategy {
  /** The delay in ms, before the `maxDelay` cap and jitter. */
  delay(state: RetryState): number;
}

/** What a jitter strategy may draw on. */
export interface JitterContext {
  /** The policy's random source, uniform in [0, 1). */
  readonly random: () => number;
  /** The policy's cap in ms; `Infinity` where it has none. */
  readonly maxDelay: number;
  /** The last wait between attempts, in ms; 0 before the first. */
  readonly previousDelay: number;
}

/** Spreads delays, so that clients that failed together do not retry together. Keep it stateless. */
export interface JitterStrategy {
  /** Turns the capped backoff into the delay to wait, both in ms. The policy caps the answer again. */
  apply(delay: number, context: JitterContext): number;
}

/** Says when to give up. Keep it stateless. */
export interface StopCondition {
  /** Whether to give up rather than wait `nextDelay` ms and try again. */
  shouldStop(state: RetryState, nextDelay: number): boolean;
  /** The most attempts that this condition ever allows, where it has such a limit. */
  readonly maxAttempts?: number | undefined;
}
