import type { CallOptions } from '../core/call.js';
import { cancellationOf, Context, type AnyContext } from '../core/context.js';
import { guard } from '../core/cancellation/guard.js';
import type {
  AttemptContext,
  ExecuteOptions,
  FallbackOf,
  Operation,
  Policy,
  PolicyLike,
  ResultOf,
} from '../core/policy.js';
import { MAY_REPEAT } from '../core/repeat.js';
import { check, POLICY } from '../core/validate.js';
import { BasePolicy } from './support/base-policy.js';
import { policyOf } from './support/policy-of.js';

/** The operation sees the attempt of the innermost retry, or else of the innermost hedge. */
function whoseAttemptCounts(inner: AnyContext, outer: AnyContext): AnyContext {
  const innerCounter = Context.counterOf(inner);
  if (innerCounter === 'retry') return inner;
  return innerCounter === 'hedge' && Context.counterOf(outer) !== 'retry' ? inner : outer;
}

function contextFor(counted: AnyContext, signal: CallOptions['signal']): AttemptContext {
  if (!counted) return new Context(signal);
  return new Context(signal, Context.counterOf(counted), counted.attempt ?? 1, counted.maxAttempts ?? Infinity);
}

function enter(policy: PolicyLike<unknown>, operation: Operation<unknown>, call: CallOptions): Promise<unknown> {
  // Built-in policies take a scope where others need a real signal.
  if (policy instanceof BasePolicy) return policy.execute(operation, call as ExecuteOptions);
  if (!call.signal) return Promise.resolve(policy.execute(operation, { ...call } as ExecuteOptions));
  return guard((scope) => policy.execute(operation, { ...call, signal: scope.signal }), call.signal);
}

/**
 * Nests policies, outermost first. The operation sees the innermost signal, and the attempt of the innermost retry.
 * Any object with `execute` will do as a policy.
 */
export function pipeline<Policies extends PolicyLike<unknown, never>[]>(
  ...policies: Policies
): Policy<FallbackOf<Policies[number]>, ResultOf<Policies[number]>>;
export function pipeline(...policies: PolicyLike<unknown>[]): Policy<unknown> {
  if (!policies.length) throw new TypeError('pipeline needs at least one policy');
  for (const [index, policy] of policies.entries()) check(`pipeline: policy ${index + 1}`, policy, POLICY);

  function descend(
    index: number,
    operation: Operation<unknown>,
    call: CallOptions,
    outer: AnyContext,
  ): Promise<unknown> {
    const inward = (context: AnyContext): unknown => {
      const counted = whoseAttemptCounts(context, outer);
      const signal = cancellationOf(context) ?? call.signal;
      // A user's policy may go on calling after an abort, and pass on no signal to say so.
      if (call.signal?.aborted) throw call.signal.reason;
      if (index + 1 === policies.length) return operation(contextFor(counted, signal));
      return descend(index + 1, operation, { signal, label: call.label, [MAY_REPEAT]: call[MAY_REPEAT] }, counted);
    };
    return enter(policies[index] as PolicyLike<unknown>, inward, call);
  }

  return policyOf((operation, call) => descend(0, operation, call, undefined));
}
