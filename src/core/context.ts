import type { AttemptContext } from './policy.js';
import { Scope } from './cancellation/scope.js';

/** The AttemptContext of the built-in policies. A class, because a getter on a prototype costs nothing to make. */
export class Context implements AttemptContext {
  readonly attempt: number;
  readonly maxAttempts: number;
  readonly isLastAttempt: boolean;
  #scope: Pick<Scope, 'signal'> | undefined;

  constructor(scope: Pick<Scope, 'signal'> | undefined, attempt: number, maxAttempts: number) {
    this.attempt = attempt;
    this.maxAttempts = maxAttempts;
    this.isLastAttempt = attempt >= maxAttempts;
    this.#scope = scope;
  }

  get signal(): AbortSignal {
    return (this.#scope ??= new Scope()).signal;
  }

  /** Lets a pipeline link two policies without making a signal. */
  static scopeOf(context: AttemptContext): Pick<Scope, 'signal'> | undefined {
    return (context as unknown as Context).#scope;
  }
}
