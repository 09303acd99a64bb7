import { RetryError } from '../../core/errors.js';
import { check, type Rule } from '../../core/validate.js';
import { isTimeout, mostAtWork } from '../support/timeout-tally.js';

/** How a call through a breaker ended. */
export interface CallOutcome {
  /** Whether it threw. `error` cannot tell, since `undefined` can be thrown. */
  readonly threw: boolean;
  /** What it threw, where it threw. */
  readonly error: unknown;
  /** What it returned, where it returned. */
  readonly result: unknown;
}

/** What a call says of the service: that it is well, that it is not, or nothing. */
export type Verdict = 'success' | 'failure' | 'ignore';

export type Classify = (outcome: CallOutcome) => Verdict | PromiseLike<Verdict>;

const VERDICT: Rule = [
  (value) => value === 'success' || value === 'failure' || value === 'ignore',
  '"success", "failure" or "ignore"',
];

export function isThenable<T>(answer: T | PromiseLike<T>): answer is PromiseLike<T> {
  return typeof (answer as Partial<PromiseLike<T>> | null | undefined)?.then === 'function';
}

/** Converts an answer, at once where it is no promise. */
function mapAnswer<T>(answer: T | PromiseLike<T>, convert: (answer: T) => Verdict): Verdict | PromiseLike<Verdict> {
  return isThenable(answer) ? Promise.resolve(answer).then(convert) : convert(answer);
}

/** What ended a call, also where a retry inside the breaker has wrapped it. */
function unwrapped(error: unknown): unknown {
  return error instanceof RetryError ? error.cause : error;
}

/** Whether a bulkhead or a rate limiter turned the call away. It goes by name, to keep both out of a breaker's bundle. */
function wasRefused({ error }: CallOutcome): boolean {
  const name = (unwrapped(error) as Partial<Error> | null | undefined)?.name;
  return name === 'BulkheadFullError' || name === 'RateLimiterFullError';
}

export const byDefault: Classify = (outcome) => {
  if (!outcome.threw) return 'success';
  return wasRefused(outcome) ? 'ignore' : 'failure';
};

export function byIsFailure(isFailure: (error: unknown) => boolean | PromiseLike<boolean>): Classify {
  return ({ threw, error }) =>
    threw ? mapAnswer(isFailure(error), (failed) => (failed ? 'failure' : 'ignore')) : 'success';
}

export function byClassify(classify: Classify): Classify {
  return (outcome) =>
    mapAnswer(classify(outcome), (verdict) => {
      check('What classify returns', verdict, VERDICT, outcome.threw ? { cause: outcome.error } : {});
      // "Any other error is an answer" is the usual classifier, and must not close a breaker on a call never sent.
      return verdict === 'success' && wasRefused(outcome) ? 'ignore' : verdict;
    });
}

/** Tells one breaker which of its calls timed out in a queue, and so never reached the service. */
export class QueueTimeouts {
  /** How many calls each timeout has been held against so far. */
  readonly #counted = new WeakMap<Error, number>();

  /** Ask once for a call. */
  excuses(error: unknown): boolean {
    const timeout = unwrapped(error);
    if (!isTimeout(timeout)) return false;
    const counted = this.#counted.get(timeout) ?? 0;
    if (counted >= mostAtWork(timeout)) return true;
    this.#counted.set(timeout, counted + 1);
    return false;
  }
}
