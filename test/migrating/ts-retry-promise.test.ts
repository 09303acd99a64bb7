import { expect } from 'chai';
import fc from 'fast-check';
import sinon from 'sinon';
import {
  consoleLogger,
  customBackoff,
  exactBackoff,
  exponentialBackoff,
  linearBackoff,
  NonRetryableError,
  retry,
  RetryError,
  RetryPolicy,
  TimeoutError,
  type RetryOptions,
} from 'undaunted';
import { boom, fails, hangs, script, throws } from '../support/operations.js';
import { useFakeTime } from '../support/time.js';
import {
  acting,
  expectEndByDeadline,
  lastCallOf,
  load,
  observe,
  scripts,
  tens,
  waitsOf,
  type Action,
} from './compare.js';

const library = load('ts-retry-promise');

const limit = (value: number | 'INFINITELY') => (value === 'INFINITELY' ? Infinity : value);

function translate(config): RetryOptions {
  const { retries = 10, delay = 100, backoff = 'FIXED', maxBackOff = 300_000, timeout = 60_000, until } = config;
  const backoffs = {
    FIXED: exactBackoff(delay),
    LINEAR: linearBackoff(delay),
    EXPONENTIAL: exponentialBackoff(delay, { factor: delay }),
  };
  return {
    maxAttempts: limit(retries) + 1,
    backoff: backoffs[backoff] ?? customBackoff(({ attempt }) => backoff(attempt, delay)),
    maxDelay: maxBackOff,
    deadline: limit(timeout),
    retryOnResult: until && ((result) => !until(result)),
    retryOnError: config.retryIf,
  };
}

const theirs = (action: Action, config) => observe(action, (fn) => library.retry(fn, config));
const ours = (action: Action, config) => observe(action, (fn) => retry(fn, translate(config)));

describe('migrating from ts-retry-promise', () => {
  useFakeTime();

  it('calls at the same times and ends with the same value or last error, for any options', async () => {
    const anyConfig = fc.record(
      {
        retries: fc.oneof(fc.nat(6), fc.constant('INFINITELY')),
        delay: tens(10, 300),
        backoff: fc.constantFrom<unknown>('FIXED', 'LINEAR', 'EXPONENTIAL', (n, delay) => delay + n * n * 10),
        maxBackOff: tens(0, 1_000),
        timeout: fc.oneof(tens(10, 2_000), fc.constant('INFINITELY' as const)),
        until: fc.constant((result: string) => result === 'done'),
        retryIf: fc.constant((error: Error) => !error.message.startsWith('fatal')),
      },
      { requiredKeys: [] },
    );
    const anyScript = scripts(['down', 'busy', 'slow', 'fatal'], ['pending']);

    await fc.assert(
      fc.asyncProperty(anyConfig, anyScript, async (config, steps) => {
        const expected = await theirs(acting(steps), config);
        const actual = await ours(acting(steps), config);
        expect(actual.callsAt).to.deep.equal(expected.callsAt);

        const message: string = expected.error?.message ?? '';
        if (message.startsWith('Timeout')) {
          expectEndByDeadline(actual, steps, expected.at);
        } else if (message.startsWith('All retries failed')) {
          expect(actual.error instanceof RetryError ? actual.error.cause : actual.error).to.equal(
            expected.error.lastError,
          );
          expect(actual.at).to.equal(lastCallOf(expected, steps).endsAt);
        } else {
          expect(actual).to.deep.equal(expected);
        }
      }),
    );
  });

  it('keeps the default schedule', async () => {
    for (const run of [theirs, ours]) expect(waitsOf(await run(fails, {}))).to.deep.equal(Array(10).fill(100));
  });

  it('decorates a function, with customised defaults', async () => {
    const standard = RetryPolicy.builder(translate({ delay: 30 })).build();
    const decorators = [
      (fn: Action) => library.customizeDecorator({ delay: 30 })(fn, { retries: 1 }),
      (fn: Action) => standard.toBuilder().maxAttempts(2).build().wrap(fn),
    ];
    for (const decorate of decorators) {
      const add = script(boom, (a, b) => a + b);
      expect(await observe(add, (fn) => decorate(fn)(1, 2))).to.deep.equal({ callsAt: [0, 30], at: 30, value: 3 });
    }
  });

  it('logs a line of text for a failure', async () => {
    const warn = sinon.stub(console, 'warn');
    await observe(script(boom, 'done'), (fn) => retry(fn, { ...translate({}), logger: consoleLogger() }));
    expect(warn.firstCall.args[0]).to.contain('boom');
  });

  describe('differs on purpose', () => {
    it('does not wait after the last attempt', async () => {
      expect((await theirs(fails, { retries: 1 })).at).to.equal(200);
      expect((await ours(fails, { retries: 1 })).at).to.equal(100);
    });

    it('doubles by default, where EXPONENTIAL raises the delay to a power', async () => {
      expect(waitsOf(await theirs(fails, { retries: 2, backoff: 'EXPONENTIAL' }))).to.deep.equal([100, 10_000]);
      expect(RetryPolicy.builder().backoff(exponentialBackoff(100)).build().preview(2)).to.deep.equal([100, 200]);
    });

    it('offers a backoff the previous wait, where it repeats the configured delay', async () => {
      const backoff = customBackoff(({ previousDelay }) => (previousDelay || 100) + 1);
      const config = { retries: 3, backoff: (_, delay) => delay + 1 };
      expect(waitsOf(await theirs(fails, config))).to.deep.equal([101, 101, 101]);
      expect(RetryPolicy.builder({ backoff }).build().preview(3)).to.deep.equal([101, 102, 103]);
    });

    it('keeps the last error on a timeout', async () => {
      expect((await theirs(script(boom, hangs), { timeout: 150 })).error).to.not.have.any.keys('lastError', 'cause');
      const { error } = await ours(script(boom, hangs), { timeout: 150 });
      expect(error).to.be.instanceOf(TimeoutError).and.have.property('cause', boom);
    });

    it('does not begin a wait that would reach the deadline', async () => {
      expect((await theirs(fails, { timeout: 150 })).at).to.equal(150);
      expect(await ours(fails, { timeout: 150 })).to.deep.equal({ callsAt: [0, 100], at: 100, error: boom });
    });

    it('lets a non-retryable error out unwrapped', async () => {
      const [theirError, ourError] = [new library.NotRetryableError('no'), new NonRetryableError('no')];
      const expected = await theirs(() => Promise.reject(theirError), {});
      expect([expected.callsAt, expected.error.lastError]).to.deep.equal([[0], theirError]);
      expect(await ours(script(ourError), {})).to.deep.equal({ callsAt: [0], at: 0, error: ourError });
    });

    it('ends when the predicate for results throws', async () => {
      const config = { retries: 2, until: throws(boom) };
      expect((await theirs(script('done'), config)).callsAt).to.deep.equal([0, 100, 200]);
      expect(await ours(script('done'), config)).to.deep.equal({ callsAt: [0], at: 0, error: boom });
    });
  });
});
