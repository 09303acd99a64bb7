import { guard, invoke } from './cancellation/guard.js';
import type { Scope } from './cancellation/scope.js';
import { Context } from './context.js';
import type { Execution } from './execution.js';
import { SKIPPED, type CalledOff, type Outcome } from './outcome.js';
import type { FailureReason } from './status.js';
import { timeLimitOf } from './time-limit.js';
import type { Settings } from './settings.js';
import { pause } from './wait.js';

/** Whether something may have to happen before an attempt's call. */
export function needsPreparing({ initialDelay, hooks, precondition }: Settings): boolean {
  return Boolean(initialDelay || hooks?.beforeAttempt || precondition);
}

/** Makes one attempt, with all that surrounds its call, and records the outcome. */
export async function attempt(execution: Execution): Promise<Outcome | CalledOff> {
  const { settings, history } = execution;
  const ready = !needsPreparing(settings) || (await prepare(execution));
  if (!execution.mayGoOn()) return { kind: 'called-off', reason: execution.haltedFor as FailureReason };

  const startedAt = history ? execution.elapsed() : 0;
  let outcome = SKIPPED;
  try {
    if (ready) outcome = { kind: 'returned', result: await callOperation(execution) };
    else execution.countAttempt();
  } catch (error) {
    outcome = { kind: 'threw', error };
  }
  execution.recordOutcome(outcome);
  history?.addAttempt(execution.attempts, outcome, startedAt, execution.elapsed());

  const afterAttempt = settings.hooks?.afterAttempt;
  if (afterAttempt) await execution.ask('afterAttempt', () => afterAttempt(execution.state()));
  // An attempt that was abandoned has not failed, so there is nothing to decide.
  if (outcome.kind === 'threw') execution.throwIfAborted();
  return outcome;
}

/** Does what comes before a call, and tells whether the precondition is met. */
async function prepare(execution: Execution): Promise<boolean> {
  const { initialDelay, hooks: { beforeAttempt } = {}, precondition } = execution.settings;
  if (initialDelay && execution.attempts === 0) await pause(execution, initialDelay);
  // The callbacks may use the execution's handle, so `start` must have returned it first.
  else await Promise.resolve();

  if (beforeAttempt && execution.mayGoOn()) {
    await execution.ask('beforeAttempt', () => beforeAttempt(execution.state(execution.attempts + 1)));
  }
  if (!precondition) return true;
  return execution.mayGoOn() && execution.ask('precondition', () => precondition());
}

/** Counts an attempt and calls the operation, under the attempt timeout. After an abort it does neither, and rejects. */
export function callOperation(execution: Execution): Promise<unknown> {
  const { settings, operation, cancellation } = execution;
  const limit = timeLimitOf(settings, execution.attempts + 1);
  const call = (scope: Scope | undefined): unknown =>
    operation(new Context(scope, 'retry', execution.countAttempt(), settings.maxAttempts));
  return cancellation || limit ? guard(call, cancellation, limit) : invoke(call, undefined);
}
