import { expect } from 'chai';
import fc from 'fast-check';
import sinon from 'sinon';
import {
  customBackoff,
  customJitter,
  equalJitter,
  exactBackoff,
  exponentialBackoff,
  fullJitter,
  linearBackoff,
  noJitter,
  retry,
  type RetryOptions,
} from 'undaunted';
import { boom, fails, script, throws } from '../support/operations.js';
import { useFakeTime } from '../support/time.js';
import { acting, load, observe, optional, scripts, waitsOf, type Action } from './compare.js';

const keepTrying = load('keep-trying').default;

function translate(options): RetryOptions {
  const { baseTime = 150, maxTime = 5_000, backoffStrategy = 'exponential', jitterStrategy = 'equal' } = options;
  const backoffs = {
    exact: exactBackoff(baseTime),
    linear: linearBackoff(baseTime),
    exponential: exponentialBackoff(2 * baseTime),
  };
  const jitters = { none: noJitter(), full: fullJitter(), equal: equalJitter() };
  return {
    maxAttempts: options.maxAttempts,
    backoff: backoffs[backoffStrategy] ?? customBackoff(({ attempt }) => backoffStrategy(baseTime, attempt, maxTime)),
    maxDelay: backoffStrategy === 'exponential' ? maxTime : undefined,
    jitter: jitters[jitterStrategy] ?? customJitter(jitterStrategy),
    logger: options.logger,
  };
}

const theirs = (action: Action, options) => observe(action, (fn) => keepTrying(fn, options));
const ours = (action: Action, options, more?: RetryOptions) =>
  observe(action, (fn) => retry(fn, { ...translate(options), ...more }));

describe('migrating from keep-trying', () => {
  useFakeTime();

  it('calls at the same times, logs the same failures and ends alike, for any options', async () => {
    // Multiples of 8 ms and draws in quarters leave its jitter nothing to round.
    const time = fc.integer({ min: 1, max: 400 }).map((n) => n * 8);
    const anyOptions = fc.record({
      baseTime: time,
      maxTime: optional(time),
      maxAttempts: optional(fc.integer({ min: 1, max: 10 })),
      backoffStrategy: optional(
        fc.constantFrom<unknown>('exact', 'linear', 'exponential', (base, n, max) => Math.min(base * n * n, max)),
      ),
      jitterStrategy: optional(fc.constantFrom<unknown>('none', 'full', 'equal', (delay) => delay / 4)),
    });
    const random = sinon.stub(Math, 'random');
    const failuresIn = (log: any[]) =>
      log
        .filter(({ state }) => state !== 'succeeded')
        .map(({ state, attempt, maxAttempts, nextAttemptIn, error }) => [
          state,
          attempt,
          maxAttempts,
          nextAttemptIn,
          error,
        ]);

    await fc.assert(
      fc.asyncProperty(anyOptions, scripts(['down']), fc.nat(3), async (options, steps, quarters) => {
        random.returns(quarters / 4);
        const [theirLog, ourLog]: [unknown[], unknown[]] = [[], []];
        const expected = await theirs(acting(steps), { ...options, logger: (status) => theirLog.push(status) });
        const actual = await ours(acting(steps), { ...options, logger: (status) => ourLog.push(status) });
        expect(actual).to.deep.equal(expected);
        expect(failuresIn(ourLog)).to.deep.equal(failuresIn(theirLog));
      }),
    );
  });

  it('keeps the default schedule', async () => {
    sinon.stub(Math, 'random').returns(0.5);
    for (const run of [theirs, ours]) expect(waitsOf(await run(fails, {}))).to.deep.equal([225, 450, 900, 1_800]);
  });

  describe('differs on purpose', () => {
    it('does not round its jitter down, which adds less than 2 ms', async () => {
      const random = sinon.stub(Math, 'random');
      const jitters = fc.constantFrom('full', 'equal');
      await fc.assert(
        fc.asyncProperty(
          fc.integer({ min: 1, max: 999 }),
          jitters,
          fc.nat(999),
          async (baseTime, jitterStrategy, draw) => {
            random.returns(draw / 1_000);
            const logger = sinon.spy();
            const options = { baseTime, jitterStrategy, backoffStrategy: 'exact', maxAttempts: 2, logger };
            for (const run of [theirs, ours]) await run(fails, options);
            const [rounded, , exact] = logger.args.map(([status]) => status.nextAttemptIn);
            expect(exact - rounded).to.be.within(-1e-9, 2);
          },
        ),
      );
    });

    it('caps every backoff', async () => {
      const options = { backoffStrategy: 'linear', jitterStrategy: 'none', baseTime: 100, maxTime: 250 };
      expect(waitsOf(await theirs(fails, options))).to.deep.equal([100, 200, 300, 400]);
      expect(waitsOf(await ours(fails, options, { maxDelay: 250 }))).to.deep.equal([100, 200, 250, 250]);
    });

    it('caps a jitter that lengthens the wait', async () => {
      const options = { jitterStrategy: (delay) => delay + 50, maxTime: 600, maxAttempts: 3 };
      expect(waitsOf(await theirs(fails, options))).to.deep.equal([350, 650]);
      expect(waitsOf(await ours(fails, options))).to.deep.equal([350, 600]);
    });

    it('takes a base of 0 at its word', async () => {
      const options = { backoffStrategy: 'exact', jitterStrategy: 'none', baseTime: 0, maxAttempts: 2 };
      expect(waitsOf(await theirs(fails, options))).to.deep.equal([150]);
      expect(waitsOf(await ours(fails, options))).to.deep.equal([0]);
    });

    it('outlives a logger that throws', async () => {
      sinon.stub(console, 'error');
      const fault = new Error('logger');
      const options = { logger: throws(fault) };
      expect((await theirs(script(boom, 'done'), options)).error).to.equal(fault);
      expect((await ours(script(boom, 'done'), options)).value).to.equal('done');
    });

    it('logs a success too', async () => {
      const logger = sinon.spy();
      await theirs(script('done'), { logger });
      expect(logger.callCount).to.equal(0);
      await ours(script('done'), { logger });
      expect(logger.args.map(([status]) => status.state)).to.deep.equal(['succeeded']);
    });
  });
});
