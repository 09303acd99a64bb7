import { getEventListeners } from 'node:events';
import { exactBackoff, RetryPolicy, type RetryOptions, type RetryState, type RetryStatus } from 'undaunted';
import { sleep } from './time.js';

export const boom = new Error('boom');
export const cancelled = new Error('cancelled');

export const fails = () => Promise.reject(boom);
export const hangs = () => new Promise<never>(() => undefined);
export const failsAfter = (ms: number, error: unknown = boom) => sleep(ms).then(() => Promise.reject(error));

export function throws(value: unknown) {
  return (): never => {
    throw value;
  };
}

/** Each call takes the next step, and the last step repeats. An Error is thrown, a function called, a value returned. */
export function script(...steps: unknown[]) {
  let calls = 0;
  return async (...args: unknown[]): Promise<any> => {
    const step = steps[Math.min(calls++, steps.length - 1)];
    if (step instanceof Error) throw step;
    return typeof step === 'function' ? step(...args) : step;
  };
}

/** Three attempts, 100 ms apart, unless the options say otherwise. */
export const policyWith = (options: RetryOptions<any> = {}) =>
  RetryPolicy.builder({ maxAttempts: 3, backoff: exactBackoff(100), ...options }).build();

/** The same, and the statuses that it logs, whole and in brief. */
export function logged(options: RetryOptions<any> = {}) {
  const statuses: RetryStatus[] = [];
  const policy = policyWith({ ...options, logger: (status) => statuses.push(status) });
  const story = () =>
    statuses.map((status) => `${status.attempt} ${'reason' in status ? status.reason : status.state}`);
  return { policy, statuses, story };
}

export const listenersOn = (signal: AbortSignal) => getEventListeners(signal, 'abort').length;

export const stateAt = (attempt: number, rest: Partial<RetryState> = {}): RetryState => ({
  attempt,
  elapsed: 0,
  previousDelay: 0,
  threw: true,
  error: boom,
  result: undefined,
  ...rest,
});

export function heapUsed() {
  (globalThis.gc as () => void)();
  return process.memoryUsage().heapUsed;
}
