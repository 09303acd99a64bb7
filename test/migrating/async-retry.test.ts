import { expect } from 'chai';
import fc from 'fast-check';
import sinon from 'sinon';
import { exponentialBackoff, retry, type RetryOptions } from 'undaunted';
import { boom, fails, script } from '../support/operations.js';
import { useFakeTime } from '../support/time.js';
import { acting, load, observe, optional, scripts, tens, waitsOf, type Action } from './compare.js';
import { translationOf } from './guide.js';

const asyncRetry = load('async-retry');

function translate({ retries = 10, forever, minTimeout = 1_000, factor, maxTimeout, ...options }: any): RetryOptions {
  const { randomize = true, maxRetryTime, onRetry } = options;
  return {
    maxAttempts: forever ? Infinity : retries + 1,
    backoff: exponentialBackoff(minTimeout, { factor }),
    maxDelay: maxTimeout,
    jitter: randomize ? translationOf('async-retry', '`randomize`') : undefined,
    retryOnError: (error: any) => !error.bail,
    logger: (status) => status.state === 'retrying' && onRetry?.(status.error, status.attempt),
    ...(maxRetryTime && translationOf('async-retry', '`maxRetryTime`', { ms: maxRetryTime })),
  };
}

/** It takes an `undefined` for a value. */
const given = (options: object) => Object.fromEntries(Object.entries(options).filter(([, one]) => one !== undefined));

const theirs = (action: Action, options) => observe(action, (fn) => asyncRetry(fn, given(options)));
const ours = (action: Action, options) => observe(action, (fn) => retry(fn, translate(options)));

describe('migrating from async-retry', () => {
  useFakeTime();
  beforeEach(() => sinon.stub(Math, 'random').returns(0.5));

  it('calls at the same times, reports the same retries, and ends alike, for any options', async () => {
    const anyOptions = fc.record({
      retries: optional(fc.constantFrom(0, 1, 2, 5)),
      minTimeout: optional(tens(10, 1_000)),
      factor: optional(fc.constantFrom(1, 2, 3)),
      maxTimeout: optional(tens(1_000, 5_000)),
      randomize: optional(fc.boolean()),
      maxRetryTime: optional(tens(10, 5_000)),
    });
    await fc.assert(
      fc.asyncProperty(anyOptions, scripts(['down', 'busy']), async (options, steps) => {
        async function storyOf(run: typeof ours) {
          const onRetry = sinon.spy();
          return { ...(await run(acting(steps), { ...options, onRetry })), retries: onRetry.args };
        }
        expect(await storyOf(ours)).to.deep.equal(await storyOf(theirs));
      }),
    );
  });

  it('keeps the default schedule, which is randomised', async () => {
    const doubling = Array.from({ length: 10 }, (_, index) => 1_500 * 2 ** index);
    for (const run of [theirs, ours]) expect(waitsOf(await run(fails, {}))).to.deep.equal(doubling);
  });

  it('ends after the wait that crosses maxRetryTime', async () => {
    const options = { randomize: false, maxRetryTime: 5_000 };
    for (const run of [theirs, ours]) expect(waitsOf(await run(fails, options))).to.deep.equal([1_000, 2_000, 4_000]);
  });

  it('bails out', async () => {
    const fatal = Object.assign(new Error('fatal'), { bail: true });
    for (const run of [theirs, ours]) {
      expect(await run(script(boom, fatal), {})).to.deep.equal({ callsAt: [0, 1_500], at: 1_500, error: fatal });
    }
  });

  describe('differs on purpose', () => {
    it('gives up with the last error, not the most frequent', async () => {
      const last = new Error('last');
      expect((await theirs(script(boom, boom, last), { retries: 2 })).error).to.equal(boom);
      expect((await ours(script(boom, boom, last), { retries: 2 })).error).to.equal(last);
    });

    it('goes on lengthening the waits under forever', async () => {
      const options = { forever: true, retries: 2, randomize: false };
      const action = () => script(boom, boom, boom, boom, 'done');
      expect(waitsOf(await theirs(action(), options))).to.deep.equal([1_000, 2_000, 2_000, 2_000]);
      expect(waitsOf(await ours(action(), options))).to.deep.equal([1_000, 2_000, 4_000, 8_000]);
    });
  });
});
