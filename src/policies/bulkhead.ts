import { brand } from '../core/brand.js';
import { invoke } from '../core/cancellation/guard.js';
import type { Operation, Policy } from '../core/policy.js';
import { Scope, type Cancellation } from '../core/cancellation/scope.js';
import { check, checkOptions, COUNT, SIZE, type Rule } from '../core/validate.js';
import { policyOf } from './support/policy-of.js';
import { callOnce } from './support/call-once.js';
import { Queue } from './support/queue.js';

/** Every slot of the bulkhead was taken, and its queue was full. */
export class BulkheadFullError extends Error {
  static {
    brand(this, 'BulkheadFullError');
  }
}

/** How much a bulkhead lets through. */
export interface BulkheadOptions {
  /** How many operations may run at once. */
  readonly concurrency: number;
  /** How many more may wait, first in, first out; may be `Infinity`. Default 0. */
  readonly queue?: number | undefined;
}

const QUEUE: Rule = [(value) => value === Infinity || SIZE[0](value), SIZE[1]];

/** Limits how many operations run at once, and rejects those beyond the queue with `BulkheadFullError`. */
export function bulkhead(options: BulkheadOptions): Policy {
  const { concurrency, queue = 0 } = checkOptions(options, { concurrency: COUNT, queue: QUEUE }, 'bulkhead options');
  check('concurrency', concurrency, COUNT);
  const waiters = new Queue<() => void>();
  let taken = 0;

  // A freed slot passes straight to the first waiter, so that no newcomer can slip in ahead.
  function release(): void {
    const { first } = waiters;
    if (first) {
      waiters.remove(first);
      first.item();
    } else taken--;
  }

  // A promise, not a callback, so that the waiter's operation runs in its own caller's async context.
  function turn(signal: Cancellation | undefined): Promise<void> {
    return new Promise((resolve, reject) => {
      const place = waiters.add(() => {
        scope.close();
        resolve();
      });
      const scope = new Scope(signal, (reason) => {
        waiters.remove(place);
        reject(reason);
      });
    });
  }

  function useSlot(operation: Operation<unknown>, signal: Cancellation | undefined): Promise<unknown> {
    if (signal?.aborted) release();
    // The slot follows the work, not the caller: abandoned work still loads the service.
    return callOnce((context) => invoke(operation, context).finally(release), signal);
  }

  return policyOf((operation, { signal }) => {
    if (signal?.aborted) return Promise.reject(signal.reason);
    if (taken < concurrency) {
      taken++;
      return useSlot(operation, signal);
    }
    if (waiters.size < queue) return turn(signal).then(() => useSlot(operation, signal));
    return Promise.reject(new BulkheadFullError(`The bulkhead is full: ${taken} running, ${waiters.size} queued`));
  });
}
