import type { CallOptions } from './call.js';
import { MAY_REPEAT } from './repeat.js';
import { capDelay, LONGEST_DELAY } from './delay.js';
import { NonRetryableError } from './errors.js';
import type { Settings } from './settings.js';
import { NO_OUTCOME, type FailureReason, type Outcome } from './status.js';
import type { RetryState } from './strategies.js';
import { check, type Rule } from './validate.js';

const NUMBER: Rule = [(value) => typeof value === 'number', 'a number'];

/** The delay before the next attempt, the reason to give up, or `undefined` for a success. */
export type Decision = number | FailureReason | undefined;

/** What deciding may know of an execution. It cannot call, wait or cancel. */
export interface Progress {
  readonly settings: Settings;
  readonly outcome: Outcome;
  readonly call: CallOptions;
  readonly reason?: FailureReason | undefined;
  state(): RetryState;
  /** Puts a question to users' code, which may be async, and drops it if the execution is called off. */
  ask<T>(question: () => T | PromiseLike<T>): Promise<T>;
}

/** Decides what follows the attempt that has just ended. It takes a promise only where users' code must be asked. */
export function decide(progress: Progress): Decision | Promise<Decision> {
  const { settings, outcome } = progress;
  const threw = 'error' in outcome;
  const returned = 'result' in outcome;
  const predicate = threw ? settings.retryOnError : returned && settings.retryOnResult;
  const next = (retry: boolean): Decision | Promise<Decision> =>
    retry ? planRetry(progress) : threw ? 'non-retryable' : undefined;

  if (outcome.error instanceof NonRetryableError) return next(false);
  if (!predicate) return next(!returned);
  return progress.ask(() => predicate(threw ? outcome.error : outcome.result, progress.state())).then(next);
}

function refusal(progress: Progress, state: RetryState): FailureReason | undefined {
  const permission = progress.call[MAY_REPEAT]?.(state);
  return permission?.kind === 'refused' ? permission.reason : undefined;
}

/** The delay before a retry that is wanted, or the limit that forbids it. */
function planRetry(progress: Progress): Decision | Promise<Decision> {
  const { settings } = progress;
  const { retryAfter, maxDelay, jitter, budget, random = Math.random } = settings;
  const state = progress.state();
  const verdict = state.attempt >= settings.maxAttempts ? 'exhausted' : (progress.reason ?? refusal(progress, state));
  if (verdict) return verdict;

  // A NaN or a negative comes of a missing header or a date gone by. It fails both comparisons, and so is ignored.
  const requested = retryAfter
    ? (retryAfter(state) ?? 0)
    : Number((state.error as { retryAfterMs?: unknown } | undefined)?.retryAfterMs);
  check('retryAfter delay', requested, NUMBER, { cause: state.error });
  if (requested > Math.min(maxDelay, LONGEST_DELAY)) return 'retry-after';

  let delay = capDelay('backoff', settings.backoff.delay(state), maxDelay, state);
  if (jitter) {
    const jittered = jitter.apply(delay, { random, maxDelay, previousDelay: state.previousDelay });
    delay = capDelay('jitter', jittered, maxDelay, state);
  }
  if (requested > delay) delay = requested;

  if (settings.stop?.shouldStop(state, delay)) return 'exhausted';
  if (state.elapsed + delay >= settings.deadline) return 'deadline';
  // An attempt that a precondition kept from running was no load, and the retry before it is paid for already.
  return budget && progress.outcome !== NO_OUTCOME
    ? progress.ask(() => budget.tryRetry()).then((allowed) => (allowed ? delay : 'budget'))
    : delay;
}
