import { expect } from 'chai';
import fc from 'fast-check';
import sinon from 'sinon';
import { exactBackoff, exponentialBackoff, retry, type RetryOptions } from 'undaunted';
import { boom, fails, script } from '../support/operations.js';
import { flush, useFakeTime } from '../support/time.js';
import { acting, load, observe, optional, scripts, waitsOf, type Action } from './compare.js';
import { translationOf } from './guide.js';

const tryer = load('tryer');

function translate({ when, until, limit = -1, interval = -1_000 }: any): RetryOptions {
  return {
    precondition: when,
    retryOnResult: until && (async () => !(await until())),
    maxAttempts: limit < 0 ? Infinity : Math.max(limit, 1),
    backoff: interval < 0 ? exponentialBackoff(-interval) : exactBackoff(interval),
  };
}

const verdictOf = (options) =>
  new Promise((resolve) => tryer({ ...options, pass: () => resolve('pass'), fail: () => resolve('fail') }));

const theirs = (action: Action, options) => observe(action, (fn) => verdictOf({ ...options, action: fn }));
const ours = (action: Action, options) =>
  observe(action, (fn) =>
    retry(fn, translate(options)).then(
      () => 'pass',
      () => 'fail',
    ),
  );

/** A predicate that gives these answers in turn, and then true. */
function answering(answers: boolean[]) {
  const left = [...answers];
  return () => left.shift() ?? true;
}

describe('migrating from tryer', () => {
  useFakeTime();

  it('calls at the same times, and passes or fails at the same time, for any options', async () => {
    const anyOptions = fc.record({
      limit: optional(fc.integer({ min: -1, max: 8 })),
      interval: optional(fc.integer({ min: 1, max: 500 }).chain((ms) => fc.constantFrom(ms, -ms))),
    });
    const answers = fc.array(fc.constantFrom(false, false, false, true), { maxLength: 6 });

    await fc.assert(
      fc.asyncProperty(
        anyOptions,
        answers,
        answers,
        scripts(['down'], ['sent']),
        async (options, whens, untils, steps) => {
          const expected = await theirs(acting(steps), {
            ...options,
            when: answering(whens),
            until: answering(untils),
          });

          const [when, action] = [answering(whens), acting(steps)];
          let ready = false;
          const actual = await ours(() => action().catch(() => undefined), {
            ...options,
            when: () => (ready ||= when()),
            until: answering(untils),
          });
          expect(actual).to.deep.equal(expected);
        },
      ),
    );
  });

  it('keeps the default schedule, which has no limit', async () => {
    for (const run of [theirs, ours]) {
      const observed = await run(script('sent'), { until: answering(Array(7).fill(false)) });
      expect(waitsOf(observed)).to.deep.equal([1_000, 2_000, 4_000, 8_000, 16_000, 32_000, 64_000]);
    }
  });

  it('waits for an action to call done', async () => {
    const send = (done: () => void) => void setTimeout(done, 30);
    const options = () => ({ interval: 100, until: answering([false, false]) });
    const expected = await observe(script('called'), (fn) =>
      verdictOf({ ...options(), action: (done) => void fn().then(() => send(done)) }),
    );
    expect(expected).to.deep.equal({ callsAt: [0, 130, 260], at: 290, value: 'pass' });
    expect(await ours(() => new Promise<void>(send), options())).to.deep.equal(expected);
  });

  it('calls pass and fail with no arguments', async () => {
    const real = (fn, options) => void tryer({ ...options, action: fn });
    const translated = (fn, { pass, fail, ...options }) =>
      translationOf('tryer', '`pass`', { promise: retry(fn, translate(options)), pass, fail });
    for (const start of [real, translated]) {
      const [pass, fail] = [sinon.spy(), sinon.spy()];
      for (const done of [true, false]) start(script('sent'), { limit: 1, until: () => done, pass, fail });
      await flush();
      expect([pass.args, fail.args]).to.deep.equal([[[]], [[]]]);
    }
  });

  describe('differs on purpose', () => {
    it('retries a rejection, and gives up with it', async () => {
      const options = { limit: 2, interval: 100 };
      expect(await theirs(fails, options)).to.deep.equal({ callsAt: [0], at: 0, value: 'pass' });
      const actual = await observe(fails, (fn) => retry(fn, translate(options)));
      expect(actual).to.deep.equal({ callsAt: [0, 100], at: 100, error: boom });
    });

    for (const predicate of ['when', 'until']) {
      it(`awaits an async ${predicate}`, async () => {
        const options = { limit: 2, [predicate]: async () => false };
        expect((await theirs(script('sent'), options)).value).to.equal('pass');
        expect((await ours(script('sent'), options)).value).to.equal('fail');
      });
    }

    it('asks the precondition before every attempt', async () => {
      const options = () => ({ interval: 100, when: answering([true, false]), until: answering([false]) });
      expect((await theirs(script('sent'), options())).callsAt).to.deep.equal([0, 100]);
      expect((await ours(script('sent'), options())).callsAt).to.deep.equal([0, 200]);
    });
  });
});
