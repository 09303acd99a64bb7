import { Scope, type Cancellation } from './scope.js';
import { Timer } from './timer.js';

/** Resolves after `ms`, or rejects at once with the reason of an abort. */
export function sleep(ms: number, cancellation: Cancellation | undefined, unref?: boolean): Promise<void> {
  if (!cancellation) return new Promise((resolve) => new Timer(ms, resolve, unref));
  if (cancellation.aborted) return Promise.reject(cancellation.reason);
  return new Promise((resolve, reject) => {
    const wake = (): void => {
      scope.close();
      resolve();
    };
    const timer = new Timer(ms, wake, unref);
    const scope = new Scope(cancellation, (reason) => {
      timer.cancel();
      reject(reason);
    });
  });
}
