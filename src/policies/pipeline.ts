import { VETO, type CallOptions } from '../core/call.js';
import { Context } from '../core/context.js';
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
import { Scope } from '../core/cancellation/scope.js';
import { check, POLICY } from '../core/validate.js';
import { BasePolicy } from './support/base-policy.js';
import { HedgedContext, UncountedContext } from './support/contexts.js';
import { policyOf } from './support/policy-of.js';

/** A user's own policy may leave out any part of the context. */
type AnyContext = Partial<AttemptContext> | undefined;

/** The operation sees the attempt of the innermost policy of the highest rank: a retry, or else a hedge. */
function rankOf(context: AnyContext): number {
  if (context instanceof Context)
    return context instanceof UncountedContext ? 0 : context instanceof HedgedContext ? 1 : 2;
  // Users' policies that call once must still fill in the fields, and say "1 of 1".
  return (context?.maxAttempts ?? 1) > 1 || (context?.attempt ?? 1) > 1 ? 2 : 0;
}

function signalOf(context: AnyContext): CallOptions['signal'] {
  if (!(context instanceof Context)) return context?.signal;
  const scope = Context.scopeOf(context);
  return scope instanceof Scope ? scope : scope?.signal;
}

function contextFor(counted: AnyContext, signal: CallOptions['signal']): AttemptContext {
  const scope = !signal || signal instanceof Scope ? signal : { signal };
  const rank = rankOf(counted);
  if (!rank) return new UncountedContext(scope);
  return new (rank === 1 ? HedgedContext : Context)(scope, counted?.attempt ?? 1, counted?.maxAttempts ?? Infinity);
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
      const counted = rankOf(context) >= rankOf(outer) ? context : outer;
      const signal = signalOf(context) ?? call.signal;
      // A user's policy may go on calling after an abort, and pass on no signal to say so.
      if (call.signal?.aborted) throw call.signal.reason;
      if (index + 1 === policies.length) return operation(contextFor(counted, signal));
      return descend(index + 1, operation, { signal, label: call.label, [VETO]: call[VETO] }, counted);
    };
    return enter(policies[index] as PolicyLike<unknown>, inward, call);
  }

  return policyOf((operation, call) => descend(0, operation, call, undefined));
}
