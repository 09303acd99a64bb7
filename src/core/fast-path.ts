import { callOperation } from './attempt.js';
import type { CallOptions } from './call.js';
import { decide, type Decision } from './decide.js';
import { end } from './ending.js';
import { Execution } from './execution.js';
import { loop } from './executor.js';
import { isPromise, type MaybePromise } from './maybe-promise.js';
import type { Outcome } from './outcome.js';
import type { Operation } from './policy.js';
import type { Settings } from './settings.js';

/**
 * Runs one execution, as `loop` would. This is the executor's one trick: most executions succeed at once, and those
 * cost one `then` here and never enter the loop, which would take nearly three times as long.
 */
export function execute(settings: Settings, operation: Operation<unknown>, call: CallOptions): Promise<unknown> {
  const execution = new Execution(settings, operation, call);
  if (!isAttemptJustACall(settings)) return loop(execution);

  const resultMatters = settings.retryOnResult ?? settings.logger;
  return callOperation(execution).then(
    resultMatters && ((result) => afterFirstAttempt(execution, { kind: 'returned', result })),
    (error: unknown) => afterFirstAttempt(execution, { kind: 'threw', error }),
  );
}

function isAttemptJustACall({ hooks, precondition, initialDelay, deadline }: Settings): boolean {
  return !hooks && !precondition && !initialDelay && deadline === Infinity;
}

function afterFirstAttempt(execution: Execution, outcome: Outcome): unknown {
  execution.recordOutcome(outcome);
  let decision: MaybePromise<Decision>;
  try {
    decision = decide(execution, outcome);
  } catch (error) {
    decision = Promise.reject(error);
  }
  return !isPromise(decision) && decision.kind === 'succeed' ? end(execution, decision) : loop(execution, decision);
}
