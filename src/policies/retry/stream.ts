import { readCall, type CallOptions } from '../../core/call.js';
import { Context } from '../../core/context.js';
import { loop } from '../../core/executor.js';
import { timeLimitOf } from '../../core/time-limit.js';
import { guard, ignore } from '../../core/cancellation/guard.js';
import type { AttemptContext, ExecuteOptions } from '../../core/policy.js';
import { Scope } from '../../core/cancellation/scope.js';
import type { Settings } from '../../core/settings.js';
import { SupervisedExecution } from '../../core/supervised-execution.js';
import { check, describe, FUNCTION, hasMethod, type Rule } from '../../core/validate.js';
import { Handover } from './handover.js';
import type { RetryPolicy } from './policy.js';

type Open<T> = (context: AttemptContext, lastItem: T | undefined) => AsyncIterable<T> | PromiseLike<AsyncIterable<T>>;

const RETRY_POLICY: Rule = [(value) => hasMethod(value, 'toBuilder'), 'a RetryPolicy'];

/** The whole stream is one execution. Each of its attempts opens the source and pumps it until it ends or fails. */
async function* stream<T>(policy: Settings, open: Open<T>, call: CallOptions): AsyncGenerator<T, void, undefined> {
  const settings = { ...policy, attemptTimeout: Infinity, retryOnResult: undefined };
  const execution = new SupervisedExecution(settings, pump, call);
  const handover = new Handover<T>();
  let lastItem: T | undefined;
  /** Kept from the policy, which would reopen the source. */
  let closingFault: { error: unknown } | undefined;

  function recordProgress(): void {
    const elapsed = execution.elapsed();
    execution.attempts = 1;
    execution.previousDelay = 0;
    execution.startedAt += elapsed;
    // The deadline alone counts from the start of the stream.
    settings.deadline -= elapsed;
  }

  async function iteratorOf(context: AttemptContext): Promise<AsyncIterator<T>> {
    const source = await open(context, lastItem);
    if (Symbol.asyncIterator in Object(source)) return source[Symbol.asyncIterator]();
    // Reopening cannot mend this.
    execution.reason = 'callback-error';
    throw new TypeError(`retryStream: open must return an async iterable; got ${describe(source)}`);
  }

  async function pump(context: AttemptContext): Promise<void> {
    let closing: Promise<unknown> | undefined;
    const close = (): Promise<unknown> => (closing ??= opening.then((iterator) => iterator.return?.()));
    // By a promise, so that the source closes in its own async context. Not awaited: a generator that hangs would queue
    // the closing behind its `next`.
    let abandon!: () => void;
    new Promise<void>((resolve) => (abandon = resolve)).then(close).catch(ignore);
    const scope = new Scope(Context.cancellationOf(context), () => {
      abandon();
    });
    // The timeout bounds each wait for the source, and not the time that the consumer takes.
    const bounded = <Step>(step: () => Step | PromiseLike<Step>): Promise<Step> =>
      guard(
        (own) => {
          new Scope(own, (reason) => {
            scope.abort(reason);
          });
          return step();
        },
        scope,
        timeLimitOf(policy, context.attempt),
      );
    const opening = iteratorOf(new Context(scope, 'retry', context.attempt, context.maxAttempts));
    const iterator = await bounded(() => opening);
    for (;;) {
      const step = await bounded(() => iterator.next());
      if (step.done) return;
      lastItem = step.value;
      const wanted = await guard(() => handover.give(step.value), scope);
      recordProgress();
      if (!wanted) break;
    }
    await bounded(close).catch((error: unknown) => (closingFault = { error }));
    // A source may have handed its signal to work that `return` does not reach.
    scope.abort();
  }

  const ended = loop(execution).finally(() => {
    handover.finish();
  });
  // It may fail while the consumer is busy, and is awaited below.
  ended.catch(ignore);

  let consuming = false;
  try {
    for (let step = await handover.take(); !step.done; step = await handover.take()) {
      consuming = true;
      yield step.value;
      consuming = false;
    }
  } finally {
    handover.leave();
    // A consumer that leaves early has no use for an abort or a deadline that came meanwhile.
    await (consuming && execution.signal.aborted ? ended.catch(ignore) : ended);
    // eslint-disable-next-line no-unsafe-finally -- as `for await` does with an error from closing its source
    if (closingFault) throw closingFault.error;
  }
}

/**
 * Iterates a source, and reopens it after a failure. `open` is given the last item delivered, to resume after.
 * Each item resets the attempt count and the elapsed time. `attemptTimeout` bounds the wait for each item.
 */
export function retryStream<T>(
  policy: RetryPolicy,
  open: (context: AttemptContext, lastItem: T | undefined) => AsyncIterable<T> | PromiseLike<AsyncIterable<T>>,
  options?: ExecuteOptions,
): AsyncGenerator<T, void, undefined> {
  check('retryStream: policy', policy, RETRY_POLICY);
  check('retryStream: open', open, FUNCTION);
  return stream(policy.settings, open, readCall(open, options));
}
