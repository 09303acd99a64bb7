import { Context } from '../../core/context.js';
import type { Scope } from '../../core/cancellation/scope.js';

// A pipeline tells by a context's class whose attempt to show the operation. A plain Context is a retry policy's.

/** The context of a policy that calls its operation once. */
export class UncountedContext extends Context {
  constructor(scope: Pick<Scope, 'signal'> | undefined) {
    super(scope, 1, 1);
  }
}

/** The context of one hedged call. */
export class HedgedContext extends Context {}
