import type { CallOptions } from '../core/call.js';
import { Context } from '../core/context.js';
import { NonRetryableError } from '../core/errors.js';
import { guard, invoke } from '../core/cancellation/guard.js';
import type { Operation, Policy } from '../core/policy.js';
import { Scope } from '../core/cancellation/scope.js';
import { MAY_REPEAT } from '../core/repeat.js';
import type { RetryBudget } from '../core/settings.js';
import { Timer } from '../core/cancellation/timer.js';
import { BUDGET, check, checkOptions, DURATION, SIZE, type Rule } from '../core/validate.js';
import { policyOf } from './support/policy-of.js';

/** When to make further calls, and how many. */
export interface HedgeOptions {
  /** How long to give the calls under way before starting another, in ms. */
  readonly delay: number;
  /** Total calls, the first included. Default 2. */
  readonly maxAttempts?: number | undefined;
  /** A budget that must allow each further call. Default: none. */
  readonly budget?: RetryBudget | undefined;
}

// No Infinity: a failure starts the next call at once, so an operation that always fails would never yield.
const ATTEMPTS: Rule = [(value) => SIZE[0](value) && value !== 0, 'a finite integer >= 1'];

function race(operation: Operation<unknown>, call: CallOptions, options: HedgeOptions): Promise<unknown> {
  const { delay, maxAttempts = 2, budget } = options;
  return new Promise((resolve, reject) => {
    let timer: Timer | undefined;
    const scope = new Scope(call.signal, (reason) => {
      timer?.cancel();
      reject(reason);
    });
    let started = 0;
    /** Calls under way, and those that wait for the budget's answer. */
    let open = 0;
    let asking = 0;
    let lastError: unknown;

    function end(settle: (value: unknown) => void, value: unknown): void {
      settle(value);
      timer?.cancel();
      // Making the reason takes microseconds, which a call that wins alone should not pay.
      if (open) scope.abort(new DOMException('Another hedged call has ended the execution', 'AbortError'));
      else scope.close();
    }

    function launch(): void {
      const attempt = ++started;
      open++;
      timer?.cancel();
      if (attempt < maxAttempts) timer = new Timer(delay, another);
      guard((own) => operation(new Context(own, 'hedge', attempt, maxAttempts)), scope).then(
        (result) => {
          open--;
          end(resolve, result);
        },
        (error: unknown) => {
          open--;
          lastError = error;
          if (error instanceof NonRetryableError) end(reject, error);
          else another();
        },
      );
    }

    function refused(): void {
      if (!open) end(reject, lastError);
    }

    function another(): void {
      if (scope.aborted) return;
      if (started + asking >= maxAttempts || call[MAY_REPEAT]?.().kind === 'refused') refused();
      else if (budget) ask(budget);
      else launch();
    }

    function ask(from: RetryBudget): void {
      open++;
      asking++;
      invoke(() => from.tryRetry(), undefined).then(
        (allowed) => {
          open--;
          asking--;
          if (allowed && !scope.aborted) launch();
          else refused();
        },
        (error: unknown) => {
          end(reject, error);
        },
      );
    }

    if (!scope.aborted) launch();
  });
}

/**
 * Starts a further call after each `delay`, or at once when one fails. The first success wins and the others are
 * aborted; when all have failed, the last error comes out. Only for operations that are safe to repeat.
 */
export function hedge(options: HedgeOptions): Policy {
  const given = checkOptions(options, { delay: DURATION, maxAttempts: ATTEMPTS, budget: BUDGET }, 'hedge options');
  check('delay', given.delay, DURATION);
  return policyOf((operation, call) => {
    given.budget?.recordExecution();
    return race(operation, call, given);
  });
}
