import { check, checkOptions, COUNT, PERIOD, type Rule } from '../../core/validate.js';
import { SlidingWindow } from '../support/sliding-window.js';

/** Opens a breaker on the share of recent calls that failed. */
export interface FailureRate {
  /** The share, above 0 and up to 1, at which it opens. */
  readonly threshold: number;
  /** How far back to count, in ms. Default 10,000. */
  readonly window?: number | undefined;
  /** The fewest calls in the window to judge by. Default 10. */
  readonly minimumCalls?: number | undefined;
}

/** Is told how each call of one closed spell ended, and answers whether to open the breaker. */
export type TripRule = (failed: boolean) => boolean;

const THRESHOLD: Rule = [(value) => typeof value === 'number' && value > 0 && value <= 1, 'a number > 0 and <= 1'];

/** Makes rules that trip on `limit` failures in a row. */
export function consecutiveRule(limit: number): () => TripRule {
  return () => {
    let failures = 0;
    return (failed) => (failures = failed ? failures + 1 : 0) >= limit;
  };
}

/** Makes rules that trip once the rate is at the threshold or above. */
export function rateRule(rate: FailureRate): () => TripRule {
  const rules = { threshold: THRESHOLD, window: PERIOD, minimumCalls: COUNT };
  const { threshold, window = 10_000, minimumCalls = 10 } = checkOptions(rate, rules, 'failureRate');
  check('threshold', threshold, THRESHOLD);
  return () => {
    const calls = new SlidingWindow(window, 'firstAt');
    return (failed) => {
      calls.add(performance.now(), failed);
      return calls.count >= minimumCalls && calls.marked / calls.count >= threshold;
    };
  };
}
