import { callOperation, needsPreparing } from './attempt.js';
import type { CallOptions } from './call.js';
import { invoke } from './cancellation/guard.js';
import { end } from './ending.js';
import { Execution } from './execution.js';
import { loop } from './executor.js';
import type { Outcome } from './outcome.js';
import type { Operation } from './policy.js';
import type { Settings } from './settings.js';

/**
 * Runs one execution, as `loop` would. This is the executor's one trick: most executions succeed at once, and those
 * cost one `then` here and never enter the loop, which halves their cost.
 */
export function execute(settings: Settings, operation: Operation<unknown>, call: CallOptions): Promise<unknown> {
  const execution = new Execution(settings, operation, call);
  if (!isFirstResultFinal(settings)) return loop(execution);

  const succeed = (result: unknown): unknown => end(execution, { kind: 'succeed', result });
  const goOn = (error: unknown): Promise<unknown> =>
    loop(
      execution,
      invoke(() => failed(execution, error), undefined),
    );
  // With no logger, nobody has to hear of a success.
  return callOperation(execution).then(settings.logger && succeed, goOn);
}

/** Whether nothing comes before the first call, and nothing but loggers between its result and the caller. */
function isFirstResultFinal(settings: Settings): boolean {
  return !needsPreparing(settings) && !settings.hooks && !settings.retryOnResult && settings.deadline === Infinity;
}

function failed(execution: Execution, error: unknown): Outcome {
  execution.recordOutcome({ kind: 'threw', error });
  execution.throwIfAborted();
  return execution.outcome;
}
