import { guard } from '../core/cancellation/guard.js';
import type { Policy } from '../core/policy.js';
import { check, checkOptions, FUNCTION } from '../core/validate.js';
import { policyOf } from './support/policy-of.js';
import { callOnce } from './support/call-once.js';

/**
 * Gives what `recover` makes of an error, for errors that `when` accepts (default: all). Both may be async. A caller's
 * abort is never caught.
 */
export function fallback<Value>(
  recover: (error: unknown) => Value | PromiseLike<Value>,
  options: { when?: ((error: unknown) => boolean | PromiseLike<boolean>) | undefined } = {},
): Policy<Value> {
  check('fallback: recover', recover, FUNCTION);
  const { when } = checkOptions(options, { when: FUNCTION }, 'fallback options');
  return policyOf((operation, { signal }) =>
    callOnce(operation, signal).catch(async (error: unknown) => {
      if (when && !(await guard(() => when(error), signal))) throw error;
      return guard(() => recover(error), signal);
    }),
  );
}
