import { TimeoutError } from '../errors.js';
import { Scope, type Cancellation } from './scope.js';
import { Timer } from './timer.js';

/** Calls `work`, and gives its result or its throw as a promise. */
export function invoke<Input, T>(work: (input: Input) => T | PromiseLike<T>, input: Input): Promise<T> {
  try {
    return Promise.resolve(work(input));
  } catch (error) {
    return Promise.reject(error);
  }
}

/** For a rejection that nobody is left to hear of. */
export function ignore(): void {
  // Nothing to do.
}

/** A promise that is resolved with this stays pending, holds nothing, and is collected. */
export const NEVER = { then: ignore } as unknown as PromiseLike<never>;

/**
 * Settles as `work` does, unless `parent` aborts or `timeout` ms pass first: then it rejects at once, aborts the scope
 * that `work` was given, and ignores whatever `work` does later. Where `parent` has aborted already, there is no call.
 */
export function guard<T>(
  work: (scope: Scope) => T | PromiseLike<T>,
  parent: Cancellation | undefined,
  timeout = Infinity,
  unref?: boolean,
): Promise<T> {
  return new Promise((resolve, reject) => {
    const scope = new Scope(parent, reject);
    if (scope.aborted) return;
    if (timeout < Infinity) {
      const expire = (): void => {
        const error = new TimeoutError(`Timed out after ${timeout} ms`);
        resolve(rejectWithCallersStack(error));
        scope.abort(error);
      };
      scope.timer = new Timer(timeout, expire, unref);
    }
    void invoke(work, scope)
      .then(
        (result) => {
          scope.timer?.cancelAndKeepList();
          scope.close();
          return result;
        },
        (error: unknown) => {
          scope.close();
          reject(error);
          return NEVER;
        },
      )
      // V8 follows an async stack trace through a bare `resolve`, but not through a function that calls it.
      .then(resolve);
  });
}

/**
 * An error made in a timer callback has a stack that says nothing. This one rejects from within the promise chain,
 * where V8 can trace the code that awaits it: two turns on, as the guard's promise takes one to adopt it.
 */
function rejectWithCallersStack(error: Error): Promise<never> {
  return Promise.resolve()
    .then()
    .then(() => {
      (Error as Partial<ErrorConstructor>).captureStackTrace?.(error);
      throw error;
    });
}
