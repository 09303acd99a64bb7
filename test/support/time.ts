import FakeTimers from '@sinonjs/fake-timers';
import { expect } from 'chai';
import sinon from 'sinon';
import type { AttemptContext, ExecuteOptions, PolicyLike } from 'undaunted';

export let clock: ReturnType<typeof FakeTimers.install>;

/** Fakes time for each test of a suite, and fails a test that leaves a timer behind. */
export function useFakeTime() {
  beforeEach(() => {
    clock = FakeTimers.install({ toFake: ['setTimeout', 'clearTimeout', 'performance', 'Date'], loopLimit: 1e6 });
  });
  afterEach(() => {
    const left = clock.countTimers();
    // First, or a stub on a fake timer would put that fake back after the real one.
    sinon.restore();
    clock.uninstall();
    expect(left, 'timers left behind').to.equal(0);
  });
}

export const sleep = <T = void>(ms: number, value?: T) =>
  new Promise<T>((resolve) => setTimeout(() => resolve(value as T), ms));

/** Lets pending promises run, and no time pass. */
export const flush = () => new Promise((resolve) => setImmediate(resolve));

export function abortAfter(ms: number, reason: unknown) {
  const controller = new AbortController();
  setTimeout(() => controller.abort(reason), ms);
  return controller.signal;
}

/** Runs fake time out, and tells how and when the promise settled. */
export async function outcomeOf(promise: PromiseLike<unknown>) {
  const start = performance.now();
  let outcome: { at: number; value?: any; error?: any } | undefined;
  void promise.then(
    (value) => (outcome = { at: performance.now() - start, value }),
    (error: unknown) => (outcome = { at: performance.now() - start, error }),
  );
  await clock.runAllAsync();
  await flush();
  if (!outcome) throw new Error('The promise never settled');
  return outcome;
}

/** The same for one execution, with the times of its calls. */
export async function timelineOf(
  policy: PolicyLike<unknown, any>,
  operation: (context: AttemptContext) => unknown,
  options?: ExecuteOptions,
) {
  const start = performance.now();
  const callsAt: number[] = [];
  const execution = policy.execute((context) => {
    callsAt.push(performance.now() - start);
    return operation(context);
  }, options);
  return { callsAt, ...(await outcomeOf(execution)) };
}
