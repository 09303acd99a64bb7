import type { CallOptions } from '../../core/call.js';
import type { BuiltInPolicy, Operation } from '../../core/policy.js';
import { BasePolicy } from './base-policy.js';

/** How a policy runs one execution, once the arguments are checked. */
type Run = (operation: Operation<unknown>, call: CallOptions) => Promise<unknown>;

class FunctionPolicy<Fallback> extends BasePolicy<Fallback> {
  constructor(protected readonly run: Run) {
    super();
  }
}

/** A policy that has no members of its own. */
export function policyOf<Fallback = never>(run: Run): BuiltInPolicy<Fallback> {
  return new FunctionPolicy<Fallback>(run);
}
