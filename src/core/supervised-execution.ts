import type { CallOptions } from './call.js';
import { lastAsCause, NonRetryableError, RetryError, TimeoutError } from './errors.js';
import { Execution } from './execution.js';
import { ignore, invoke } from './cancellation/guard.js';
import type { Operation } from './policy.js';
import { Scope } from './cancellation/scope.js';
import type { Settings } from './settings.js';
import { NO_OUTCOME, type AttemptRecord, type FailureReason, type FinalStatus } from './status.js';
import { Timer } from './cancellation/timer.js';

const KEPT_ATTEMPTS = 100;

function append<T>(list: T[], item: T, limit = KEPT_ATTEMPTS): void {
  if (list.push(item) > limit) list.shift();
}

/** Whether a policy with these settings needs a SupervisedExecution. */
export function needsSupervision(settings: Settings): unknown {
  return settings.hooks || settings.initialDelay || settings.deadline < Infinity || mayRejectWithRetryError(settings);
}

function mayRejectWithRetryError(settings: Settings): unknown {
  return settings.wrapErrors || settings.retryOnResult || settings.precondition;
}

/**
 * An execution with the optional features: hooks, precondition, initial delay, deadline, history, `stop()` and
 * RetryError. Each wraps one of the steps, so the executor's loop knows of none, and a plain execution pays for none.
 */
export class SupervisedExecution extends Execution {
  phase: 'running' | 'waiting' | 'settled' = 'running';
  lastResult: unknown;
  readonly errors: unknown[] = [];
  /** Aborted by the caller or the deadline. */
  override signal: Scope = new Scope(this.call.signal, () => this.timer?.cancel());
  /** Aborted by those, and by `stop()`. */
  readonly #waits = new Scope(this.signal);
  timer?: Timer;
  readonly #expire: () => void;

  /** `history` is kept only where the caller gives a list to fill. */
  constructor(
    settings: Settings,
    operation: Operation<unknown>,
    call: CallOptions,
    readonly history?: AttemptRecord[],
  ) {
    super(settings, operation, call);
    const { deadline } = settings;
    this.#expire = (): void => {
      this.signal.abort(new TimeoutError(`Timed out after ${deadline} ms`, lastAsCause(this.errors)));
    };
    if (deadline < Infinity && !this.signal.aborted) this.timer = new Timer(deadline, this.#expire, settings.unref);
  }

  stop(): void {
    this.reason ??= 'stopped';
    this.#waits.abort();
  }

  override async attempt(): Promise<void> {
    const { hooks: { beforeAttempt, afterAttempt } = {}, precondition, initialDelay } = this.settings;
    if (!this.attempts && initialDelay) await this.#pause(initialDelay);
    // These callbacks may use the handle, so `start` must have returned it first.
    if (beforeAttempt || precondition) await Promise.resolve();

    this.#goOn();
    if (beforeAttempt) await this.ask(() => beforeAttempt(this.state(this.attempts + 1)));
    const ready = !precondition || (await this.ask(() => precondition()));
    this.#goOn();

    const startedAt = this.elapsed();
    this.outcome = NO_OUTCOME;
    if (ready) await super.attempt();
    else this.attempts++;

    if ('result' in this.outcome) this.lastResult = this.outcome.result;
    if ('error' in this.outcome)
      append(this.errors, this.outcome.error, mayRejectWithRetryError(this.settings) ? KEPT_ATTEMPTS : 1);
    if (this.history)
      append(this.history, {
        attempt: this.attempts,
        ...this.outcome,
        startedAt,
        duration: this.elapsed() - startedAt,
      });
    if (afterAttempt) await this.ask(() => afterAttempt(this.state()));
  }

  override async wait(delay: number): Promise<void> {
    const { hooks: { beforeWait, afterWait } = {} } = this.settings;
    this.history?.push({ ...(this.history.pop() as AttemptRecord), nextAttemptIn: delay });
    if (beforeWait) await this.ask(() => beforeWait(this.state(), delay));
    await this.#pause(delay);
    if (afterWait) await this.ask(() => afterWait(this.state(), delay));
  }

  override async end(reason: FailureReason | undefined, outcome = this.outcome): Promise<unknown> {
    if (this.settings.hooks?.finally) {
      const cleanUp = invoke(this.settings.hooks.finally, this.status(reason, outcome) as FinalStatus);
      try {
        await this.ask(() => cleanUp);
      } catch (error) {
        // The ending stands when an abort or the deadline only cuts this hook short: a result must not get lost.
        if (this.signal.aborted) cleanUp.catch(ignore);
        else [reason, outcome] = ['callback-error', { error }];
      }
    }
    this.signal.close();
    this.timer?.cancel();
    this.phase = 'settled';
    this.reason = reason;

    const interrupted = outcome !== this.outcome || outcome.error instanceof NonRetryableError;
    if (!reason || interrupted || ('error' in outcome && !this.settings.wrapErrors)) return super.end(reason, outcome);
    this.log(reason);
    throw new RetryError(`${this.settings.name} gave up: ${reason}`, {
      reason,
      attempts: this.attempts,
      elapsed: this.elapsed(),
      errors: this.errors,
      result: outcome.result,
    });
  }

  async #pause(delay: number): Promise<void> {
    if (this.elapsed() + delay >= this.settings.deadline) this.reason ??= 'deadline';
    this.#goOn();
    this.phase = 'waiting';
    try {
      await super.wait(delay, this.#waits);
    } finally {
      this.phase = 'running';
      this.#goOn();
    }
  }

  /** Throws where the execution is over. */
  #goOn(): void {
    // After a stall of the event loop, a wait's timer fires before the deadline's, though both are overdue.
    if (this.elapsed() >= this.settings.deadline) this.#expire();
    if (this.signal.aborted) throw this.signal.reason;
    if (this.reason) throw this;
  }
}
