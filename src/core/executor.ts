import { attempt } from './attempt.js';
import { decide, type Decision } from './decide.js';
import { end, interruption, type Ending } from './ending.js';
import type { Execution } from './execution.js';
import type { MaybePromise } from './maybe-promise.js';
import { wait } from './wait.js';

/**
 * The retry loop: attempt, decide, wait. It settles as the execution does. A caller that has made the first attempt
 * itself gives the decision on that as `pending`.
 */
export async function loop(execution: Execution, pending?: MaybePromise<Decision>): Promise<unknown> {
  let ending: Ending | undefined;
  try {
    while (!ending) {
      if (!pending) {
        const outcome = await attempt(execution);
        pending = decide(execution, outcome);
      }
      const decision = await pending;
      pending = undefined;
      if (decision.kind === 'retry') await wait(execution, decision.delay);
      else ending = decision;
    }
  } catch (error) {
    ending = interruption(execution, error);
  }
  return end(execution, ending);
}
