import { readCall, type CallOptions } from '../../core/call.js';
import type { ExecuteOptions, Operation, Policy } from '../../core/policy.js';
import { check, FUNCTION } from '../../core/validate.js';

/** What the built-in policies share: checking the arguments of `execute`, and `wrap`. */
export abstract class BasePolicy<Fallback = never, Result = unknown> implements Policy<Fallback, Result> {
  /** Never set: it is for the compiler. */
  declare readonly '~types'?: Required<Policy<Fallback, Result>>['~types'];

  /** Runs `operation` under this policy. */
  execute<T extends Result>(operation: Operation<T>, options?: ExecuteOptions): Promise<T | Fallback> {
    try {
      return this.run(operation, readCall(operation, options)) as Promise<T | Fallback>;
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /** Gives a function like `fn`, with its parameters, `this` and name, whose every call runs under this policy. */
  wrap<This, Args extends unknown[], T extends Result>(
    fn: (this: This, ...args: Args) => T | PromiseLike<T>,
  ): (this: This, ...args: Args) => Promise<T | Fallback> {
    check('wrap', fn, FUNCTION);
    // eslint-disable-next-line @typescript-eslint/no-this-alias -- the wrapper has a `this` of its own
    const policy = this;
    return Object.defineProperty(
      function (this: This, ...args: Args) {
        return policy.execute(() => fn.apply(this, args));
      },
      'name',
      { value: fn.name },
    );
  }

  /** @internal */
  protected abstract run(operation: Operation<unknown>, call: CallOptions): Promise<unknown>;
}
