import { guard, invoke } from './cancellation/guard.js';
import type { Scope } from './cancellation/scope.js';
import { Context } from './context.js';
import type { Execution } from './execution.js';
import { SKIPPED, type CalledOff, type Outcome } from './outcome.js';
import type { FailureReason } from './status.js';
import { timeLimitOf } from './time-limit.js';
import { pause } from './wait.js';

/** Makes one attempt, with all that surrounds its call, and records the outcome. */
export async function attempt(execution: Execution): Promise<Outcome | CalledOff> {
  const { settings, history } = execution;
  const needsPreparing = settings.initialDelay || settings.hooks?.beforeAttempt || settings.precondition;
  const ready = !needsPreparing || (await prepare(execution));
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
  if (!cancellation && settings.attemptTimeout === Infinity) return invoke(operation, nextContext(execution));
  const limit = timeLimitOf(settings, execution.attempts + 1);
  return guard((scope) => operation(nextContext(execution, scope)), cancellation, limit);
}

function nextContext(execution: Execution, scope?: Scope): Context {
  return new Context(scope, 'retry', execution.countAttempt(), execution.settings.maxAttempts);
}
