import { attempt } from './attempt.js';
import { decide } from './decide.js';
import { end, interruption, type Ending } from './ending.js';
import type { Execution } from './execution.js';
import type { CalledOff, Outcome } from './outcome.js';
import { wait } from './wait.js';

/**
 * The retry loop: attempt, decide, wait. It settles as the execution does. `underWay` is the first attempt, for a
 * caller that has begun it already.
 */
export async function loop(
  execution: Execution,
  underWay: Promise<Outcome | CalledOff> = attempt(execution),
): Promise<unknown> {
  let ending: Ending;
  try {
    let decision = await decide(execution, await underWay);
    while (decision.kind === 'retry') {
      await wait(execution, decision.delay);
      execution.recordWait(decision.delay);
      decision = await decide(execution, await attempt(execution));
    }
    ending = decision;
  } catch (error) {
    ending = interruption(execution, error);
  }
  return end(execution, ending);
}
