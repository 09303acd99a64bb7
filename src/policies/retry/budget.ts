import type { RetryBudget } from '../../core/settings.js';
import { checkOptions, DURATION, PERIOD, type Rule } from '../../core/validate.js';
import { SlidingWindow } from '../support/sliding-window.js';

/** Over the window, retries ≤ `ratio` · executions + `minPerSecond` · the window's seconds. */
export interface RetryBudgetOptions {
  /** Retries allowed for each execution. Default 0.2. */
  readonly ratio?: number | undefined;
  /** Retries allowed each second whatever the traffic, so that a quiet service can retry at all. Default 10. */
  readonly minPerSecond?: number | undefined;
  /** How far back to count, in ms. Default 10,000. */
  readonly window?: number | undefined;
}

export const BUDGET_RULES: Record<keyof RetryBudgetOptions, Rule> = {
  ratio: DURATION,
  minPerSecond: DURATION,
  window: PERIOD,
};

/** The terms of a budget, with `floor` as the retries that a window allows without any execution. */
export function termsOf({ ratio = 0.2, minPerSecond = 10, window = 10_000 }: RetryBudgetOptions): {
  ratio: number;
  floor: number;
  window: number;
} {
  // The epsilon is for products such as 0.29 · 100, which fall just short of their whole number.
  return { ratio, floor: (minPerSecond * window) / 1_000 + 1e-9, window };
}

/** Caps retries at a share of recent executions. Share one among all the policies that call one service. */
export function retryBudget(options: RetryBudgetOptions = {}): RetryBudget {
  const { ratio, floor, window } = termsOf(checkOptions(options, BUDGET_RULES, 'retryBudget options'));
  const executions = new SlidingWindow(window, 'firstAt');
  const retries = new SlidingWindow(window, 'lastAt');
  return {
    recordExecution() {
      executions.add(performance.now());
    },
    tryRetry() {
      const now = performance.now();
      executions.advance(now);
      retries.advance(now);
      if (retries.count + 1 > ratio * executions.count + floor) return false;
      retries.add(now);
      return true;
    },
  };
}
