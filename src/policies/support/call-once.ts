import { guard, invoke } from '../../core/cancellation/guard.js';
import type { Operation } from '../../core/policy.js';
import type { Cancellation } from '../../core/cancellation/scope.js';
import { UncountedContext } from './contexts.js';

/** Calls an operation on behalf of a policy that does not repeat it, and abandons it on an abort or after `timeout`. */
export function callOnce<T>(operation: Operation<T>, signal: Cancellation | undefined, timeout = Infinity): Promise<T> {
  return signal || timeout < Infinity
    ? guard((scope) => operation(new UncountedContext(scope)), signal, timeout)
    : invoke(operation, new UncountedContext(undefined));
}
