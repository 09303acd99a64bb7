import type { CallOptions } from './call.js';
import { decide, type Decision } from './decide.js';
import { Execution } from './execution.js';
import type { Operation } from './policy.js';
import type { Settings } from './settings.js';
import { NO_OUTCOME } from './status.js';
import { needsSupervision, SupervisedExecution } from './supervised-execution.js';
import { Timer } from './cancellation/timer.js';

const NEVER = { then: (): void => undefined };

type Settle = (value: unknown) => void;

/**
 * The retry loop. With `attempted`, it begins by judging an attempt that has been made already. With `park`, it hands
 * its next wait to that function and leaves.
 */
export async function loop(
  execution: Execution,
  attempted?: boolean,
  park?: (delay: number) => unknown,
): Promise<unknown> {
  let decision: Decision;
  try {
    for (; ; attempted = false) {
      // Back from parking, a turn's delay puts this loop in the caller's promise chain, where errors' stacks can find it.
      if (park && !attempted) await Promise.resolve();
      if (!attempted) await execution.attempt();
      if ('error' in execution.outcome && execution.signal?.aborted) throw execution.signal.reason;

      const pending = decide(execution);
      decision = typeof pending === 'object' ? await pending : pending;
      if (typeof decision !== 'number') break;

      execution.log(decision);
      if (park) return park(decision);
      await execution.wait(decision);
      execution.previousDelay = decision;
    }
  } catch (error) {
    return execution.fail(error);
  }
  return execution.end(decision);
}

/**
 * Runs the loop, but drops its suspended frame and the last error during each wait, and enters it anew from the timer.
 * That takes a third off the memory of a waiting execution, and suits only a wait that nothing can interrupt.
 */
function loopWithParking(execution: Execution, attempted: boolean, resolve: Settle, reject: Settle): void {
  loop(execution, attempted, (delay) => {
    execution.previousDelay = delay;
    execution.outcome = NO_OUTCOME;
    new Timer(delay, loopWithParking.bind(null, execution, false, resolve, reject), execution.settings.unref);
    return NEVER;
  }).then(resolve, reject);
}

/** Runs one execution. Most succeed at once, and those cost one `then` and never enter the loop. */
export function execute(settings: Settings, operation: Operation<unknown>, call: CallOptions): Promise<unknown> {
  if (needsSupervision(settings)) return loop(new SupervisedExecution(settings, operation, call));
  const execution = new Execution(settings, operation, call);
  return execution
    .run()
    .then(settings.logger && ((result) => execution.end(undefined, { result })), (error: unknown) => {
      execution.outcome = { error };
      if (call.signal || settings.sleep) return loop(execution, true);
      // A thenable is handed the means to settle the caller's own promise, which saves keeping a second one.
      return { then: loopWithParking.bind(null, execution, true) };
    });
}
