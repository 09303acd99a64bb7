import type { AttemptRecord, FailureReason } from '../../core/status.js';

/** What `settle` resolves with. `error` is what `execute` would have rejected with. */
export type Settled<T> = (
  | { readonly ok: true; readonly value: T }
  | { readonly ok: false; readonly error: unknown; readonly reason: FailureReason }
) & {
  /** How many attempts were made. */
  readonly attempts: number;
  /** How long the execution took, in ms. */
  readonly elapsed: number;
  /** The latest 100 attempts, oldest first. */
  readonly history: readonly AttemptRecord<T>[];
};

/** A live view of an execution, from `start`. */
export interface RetryHandle<T> {
  /** Settles as `execute` would. */
  readonly promise: Promise<T>;
  /** Gives up gracefully: a wait is cut short, and a running attempt may finish. Safe at any time. */
  readonly stop: () => void;
  /** The latest attempt to have begun; 0 before the first. */
  readonly attempt: number;
  /** `'waiting'` during a wait, and `'running'` during an attempt or a callback. */
  readonly phase: 'running' | 'waiting' | 'settled';
  /** The latest 100 attempts that have ended, oldest first. */
  readonly history: readonly AttemptRecord<T>[];
  /** The latest error that an attempt threw. */
  readonly lastError: unknown;
  /** The latest result that an attempt returned. */
  readonly lastResult: T | undefined;
}
