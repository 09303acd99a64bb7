import type { StopCondition } from '../core/strategies.js';
import { check, STOP } from '../core/validate.js';

/** Checks the conditions, and gives the attempt limit that `pick` makes of theirs. */
function limitOf(
  name: string,
  conditions: readonly StopCondition[],
  pick: (a: number, b: number) => number,
): Pick<StopCondition, 'maxAttempts'> {
  if (!conditions.length) throw new TypeError(`${name} needs at least one stop condition`);
  for (const [index, condition] of conditions.entries()) check(`${name}: condition ${index + 1}`, condition, STOP);
  const maxAttempts = conditions.map((condition) => condition.maxAttempts ?? Infinity).reduce((a, b) => pick(a, b));
  return maxAttempts === Infinity ? {} : { maxAttempts };
}

/** Stops when any of the conditions does. Its attempt limit is the least of theirs. */
export function anyOf(...conditions: StopCondition[]): StopCondition {
  return {
    ...limitOf('anyOf', conditions, Math.min),
    shouldStop: (state, nextDelay) => conditions.some((condition) => condition.shouldStop(state, nextDelay)),
  };
}

/** Stops when all of the conditions do. Its attempt limit is the greatest of theirs, where each has one. */
export function allOf(...conditions: StopCondition[]): StopCondition {
  return {
    ...limitOf('allOf', conditions, Math.max),
    shouldStop: (state, nextDelay) => conditions.every((condition) => condition.shouldStop(state, nextDelay)),
  };
}
