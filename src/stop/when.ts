import type { RetryState, StopCondition } from '../core/strategies.js';
import { check, FUNCTION, hasMethod, type Rule } from '../core/validate.js';

// A promise is truthy, so an async predicate would stop every execution without a word.
const ANSWER: Rule = [(value) => !hasMethod(value, 'then'), 'true or false (for async, use retryOnError)'];

/** Stops when `predicate` says so. It is given the coming wait in ms, and must not be async. */
export function stopWhen(predicate: (state: RetryState, nextDelay: number) => boolean): StopCondition {
  check('stopWhen: predicate', predicate, FUNCTION);
  return {
    shouldStop: (state, nextDelay) => {
      const answer = predicate(state, nextDelay);
      check('The answer from stopWhen', answer, ANSWER, state.threw ? { cause: state.error } : {});
      return answer;
    },
  };
}
