/** What an operation is told about its attempt. */
export interface AttemptContext {
  /** Counted from 1. */
  readonly attempt: number;
  /** The attempt limit; `Infinity` where there is none. */
  readonly maxAttempts: number;
  /** Whether the attempt limit allows no further attempt. */
  readonly isLastAttempt: boolean;
  /** Aborts when this attempt is abandoned. It is made on first read, so a spread of the context leaves it out. */
  readonly signal: AbortSignal;
}

/** The work that a policy runs, sync or async. */
export type Operation<T> = (context: AttemptContext) => T | PromiseLike<T>;

/** What one execution may be given. */
export interface ExecuteOptions {
  /** Ends the execution at once, with the signal's reason. */
  readonly signal?: AbortSignal | undefined;
  /** Names this execution in its statuses. */
  readonly label?: string | undefined;
}

/**
 * A way to run operations. `Fallback` is what it may give in place of an operation's own result, and `Result` is what
 * operations must return.
 */
export interface Policy<Fallback = never, Result = unknown> {
  /** Runs `operation` under this policy. */
  execute<T extends Result>(operation: Operation<T>, options?: ExecuteOptions): Promise<T | Fallback>;
  /** Gives a function like `fn`, with its parameters, `this` and name, whose every call runs under this policy. */
  wrap<This, Args extends unknown[], T extends Result>(
    fn: (this: This, ...args: Args) => T | PromiseLike<T>,
  ): (this: This, ...args: Args) => Promise<T | Fallback>;
}

/** All that composing needs of a policy, so that your own object with `execute` will do. */
export type PolicyLike<Fallback = never, Result = unknown> = Pick<Policy<Fallback, Result>, 'execute'>;
