import { Scope, type Cancellation } from './cancellation/scope.js';
import type { AttemptContext } from './policy.js';

/** What kind of policy numbered an attempt. One that calls its operation once counts nothing, and says "1 of 1". */
export type Counter = 'retry' | 'hedge' | 'nobody';

/** A user's own policy may leave out any part of the context. */
export type AnyContext = Partial<AttemptContext> | undefined;

/** The AttemptContext of the built-in policies. A class, because a getter on a prototype costs nothing to make. */
export class Context implements AttemptContext {
  readonly attempt: number;
  readonly maxAttempts: number;
  readonly isLastAttempt: boolean;
  #cancellation: Cancellation | undefined;
  readonly #counter: Counter;

  constructor(cancellation: Cancellation | undefined, counter: Counter = 'nobody', attempt = 1, maxAttempts = 1) {
    this.attempt = attempt;
    this.maxAttempts = maxAttempts;
    this.isLastAttempt = attempt >= maxAttempts;
    this.#cancellation = cancellation;
    this.#counter = counter;
  }

  get signal(): AbortSignal {
    const cancellation = (this.#cancellation ??= new Scope());
    return cancellation instanceof Scope ? cancellation.signal : cancellation;
  }

  /** What can call this attempt off, if anything can. Unlike reading `signal`, it makes no AbortController. */
  static cancellationOf(context: AnyContext): Cancellation | undefined {
    return context instanceof Context ? context.#cancellation : context?.signal;
  }

  /** What numbered this attempt. A user's own policy counts as a retry, unless it says "1 of 1". */
  static counterOf(context: AnyContext): Counter {
    if (context instanceof Context) return context.#counter;
    return (context?.maxAttempts ?? 1) > 1 || (context?.attempt ?? 1) > 1 ? 'retry' : 'nobody';
  }
}

/** What can call this attempt off, if anything can. */
export const cancellationOf = (context: AnyContext): Cancellation | undefined => Context.cancellationOf(context);
