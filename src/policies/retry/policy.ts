import { readCall, type CallOptions } from '../../core/call.js';
import { capDelay } from '../../core/delay.js';
import { execute, loop } from '../../core/executor.js';
import { ignore } from '../../core/cancellation/guard.js';
import type { ExecuteOptions, Operation } from '../../core/policy.js';
import type { RetryOptions, Settings } from '../../core/settings.js';
import type { AttemptRecord } from '../../core/status.js';
import type { RetryState } from '../../core/strategies.js';
import { SupervisedExecution } from '../../core/supervised-execution.js';
import { check, SIZE } from '../../core/validate.js';
import { BasePolicy } from '../support/base-policy.js';
import { readOptions, toSettings } from './options.js';
import { builderOf, type RetryPolicyBuilder } from './builder.js';
import type { RetryHandle, Settled } from './results.js';

/** Retries operations. It is immutable and keeps nothing between executions, so share it freely. */
export class RetryPolicy<Result = unknown> extends BasePolicy<never, Result> {
  /** @internal Only a registry writes this, to keep a live policy current. */
  settings: Settings;

  /** Use `RetryPolicy.builder`. */
  private constructor(options: object) {
    super();
    this.settings = toSettings(readOptions(options));
  }

  /** Begins a policy, from `options` where given. `Result` is the type that `retryOnResult` and loggers see. */
  static builder<Result = unknown>(options: RetryOptions<Result> = {}): RetryPolicyBuilder<Result> {
    return builderOf(readOptions(options), (given) => new RetryPolicy<Result>(given));
  }

  /** A builder with this policy's settings, to derive a variant from. */
  toBuilder(): RetryPolicyBuilder<Result> {
    return RetryPolicy.builder<Result>(this.settings.given);
  }

  /** Like `execute`, but resolves with the outcome and each attempt's history. It never rejects. */
  async settle<T extends Result>(operation: Operation<T>, options?: ExecuteOptions): Promise<Settled<T>> {
    const history: AttemptRecord<T>[] = [];
    let execution: SupervisedExecution | undefined;
    let ending;
    try {
      execution = new SupervisedExecution(this.settings, operation, readCall(operation, options), history);
      ending = { ok: true as const, value: (await loop(execution)) as T };
    } catch (error) {
      ending = { ok: false as const, error, reason: execution?.reason ?? 'callback-error' };
    }
    return { ...ending, attempts: execution?.attempts ?? 0, elapsed: execution?.elapsed() ?? 0, history };
  }

  /** Like `execute`, but returns a handle to watch and stop the execution by. */
  start<T extends Result>(operation: Operation<T>, options?: ExecuteOptions): RetryHandle<T> {
    const history: AttemptRecord<T>[] = [];
    const execution = new SupervisedExecution(this.settings, operation, readCall(operation, options), history);
    const promise = loop(execution) as Promise<T>;
    return {
      promise,
      history,
      stop() {
        // Whoever stops an execution expects it to reject, and may never look at the promise again.
        promise.catch(ignore);
        execution.stop();
      },
      get attempt() {
        return execution.attempts;
      },
      get phase() {
        return execution.phase;
      },
      get lastError() {
        return execution.errors.at(-1);
      },
      get lastResult() {
        return execution.lastResult as T | undefined;
      },
    };
  }

  /** The first `count` waits in ms, capped but before jitter, whatever the attempt limit. */
  preview(count: number): number[] {
    check('preview: count', count, SIZE);
    const delays: number[] = [];
    for (let attempt = 1, elapsed = 0, previousDelay = 0; attempt <= count; attempt++, elapsed += previousDelay) {
      const state = { attempt, elapsed, previousDelay, threw: true } as RetryState;
      previousDelay = capDelay('backoff', this.settings.backoff.delay(state), this.settings.maxDelay, state);
      delays.push(previousDelay);
    }
    return delays;
  }

  /** @internal */
  protected run(operation: Operation<unknown>, call: CallOptions): Promise<unknown> {
    return execute(this.settings, operation, call);
  }
}
