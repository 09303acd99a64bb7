import type { CallOptions } from './call.js';
import { Context } from './context.js';
import type { Decision, Progress } from './decide.js';
import { guard, invoke } from './cancellation/guard.js';
import { notify } from './notify.js';
import type { Operation } from './policy.js';
import type { Scope, Cancellation } from './cancellation/scope.js';
import type { Settings } from './settings.js';
import { NO_OUTCOME, type FailureReason, type Outcome, type RetryStatus } from './status.js';
import type { RetryState } from './strategies.js';
import { sleep as sleepFor } from './cancellation/sleep.js';
import { timeLimitOf } from './time-limit.js';

/**
 * The state of one execution, and the steps that the executor takes it through. An outage holds one of these for every
 * call in flight, so whatever most policies do without belongs in SupervisedExecution.
 */
export class Execution implements Progress {
  attempts = 0;
  previousDelay = 0;
  outcome = NO_OUTCOME;
  startedAt = performance.now();
  /** What interrupts the steps: the caller's signal, or the deadline's scope below it. */
  signal: Cancellation | undefined;
  /** Set where the execution is to give up at its next chance. A step that finds it set throws the execution itself. */
  reason?: FailureReason | undefined;

  constructor(
    readonly settings: Settings,
    readonly operation: Operation<unknown>,
    readonly call: CallOptions,
  ) {
    this.signal = call.signal;
    settings.budget?.recordExecution();
  }

  elapsed(): number {
    return performance.now() - this.startedAt;
  }

  state(attempt = this.attempts): RetryState {
    return {
      attempt,
      elapsed: this.elapsed(),
      previousDelay: this.previousDelay,
      threw: 'error' in this.outcome,
      error: this.outcome.error,
      result: this.outcome.result,
    };
  }

  status(decision: Decision, outcome = this.outcome): RetryStatus {
    const retrying = typeof decision === 'number';
    return {
      state: retrying ? 'retrying' : decision ? 'failed' : 'succeeded',
      policy: this.settings.name,
      label: this.call.label,
      attempt: this.attempts,
      maxAttempts: this.settings.maxAttempts,
      elapsed: this.elapsed(),
      ...outcome,
      ...(retrying ? { nextAttemptIn: decision } : decision && { reason: decision }),
    } as RetryStatus;
  }

  /** Each logger gets a status of its own, so that none can change what the next one sees. */
  log(decision: Decision, outcome?: Outcome): void {
    for (const logger of this.settings.logger ?? []) notify('logger', logger, this.status(decision, outcome));
  }

  ask<T>(question: () => T | PromiseLike<T>): Promise<T> {
    return guard(question, this.signal);
  }

  /** Counts an attempt and calls the operation, unless the execution has been called off. */
  run(): Promise<unknown> {
    const { operation, signal } = this;
    const { maxAttempts, attemptTimeout } = this.settings;
    const work = (scope?: Scope): unknown => operation(new Context(scope, 'retry', ++this.attempts, maxAttempts));
    return signal || attemptTimeout < Infinity
      ? guard(work, signal, timeLimitOf(this.settings, this.attempts + 1))
      : invoke(work, undefined);
  }

  /** Makes an attempt, and keeps its outcome. */
  attempt(): Promise<unknown> {
    return this.run().then(
      (result) => (this.outcome = { result }),
      (error: unknown) => (this.outcome = { error }),
    );
  }

  wait(delay: number, signal = this.signal): Promise<unknown> {
    const { sleep } = this.settings;
    if (sleep) return guard((scope) => sleep(delay, scope.signal), signal);
    return sleepFor(delay, signal, this.settings.unref);
  }

  /** Ends the execution, now that a step has thrown. */
  fail(error: unknown): unknown {
    if (error === this) return this.end(this.reason);
    if (!this.signal?.aborted) return this.end('callback-error', { error });
    return this.end(this.call.signal?.aborted ? 'aborted' : 'deadline', { error: this.signal.reason });
  }

  /** Logs the last status, then returns the result or throws the error. */
  end(reason: FailureReason | undefined, outcome = this.outcome): unknown {
    this.log(reason, outcome);
    if (reason) throw outcome.error;
    return outcome.result;
  }
}
