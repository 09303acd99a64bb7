import { expect } from 'chai';
import { expectTypeOf } from 'expect-type';
import fc from 'fast-check';
import sinon from 'sinon';
import { customBackoff, exactBackoff, exponentialBackoff, RetryPolicy, type RetryState } from 'undaunted';
import { boom, fails, script } from '../support/operations.js';
import { sleep, useFakeTime } from '../support/time.js';
import {
  acting,
  expectEndByDeadline,
  load,
  observe,
  optional,
  scripts,
  tens,
  waitsOf,
  type Action,
} from './compare.js';

const retryx = load('retryx');

/** `delayOf` stands for a waiter that only sleeps, and `waiter` for one that awaits anything. */
function translate({ maxTries, timeout, delayOf, waiter, retryCondition, ...hooks }: any) {
  const adapt = (hook) =>
    hook && ((state: RetryState) => hook(state.attempt, state.threw ? state.error : state.result));
  const backoff = delayOf ? customBackoff(({ attempt }) => delayOf(attempt)) : exponentialBackoff(200);
  return RetryPolicy.builder()
    .maxAttempts(maxTries === -1 ? Infinity : maxTries)
    .deadline(timeout)
    .backoff(waiter ? exactBackoff(0) : backoff)
    .retryOnError(retryCondition && ((error, { attempt }) => retryCondition(attempt, error)))
    .hooks({
      beforeAttempt: hooks.beforeTry && (({ attempt }) => hooks.beforeTry(attempt, undefined)),
      afterAttempt: adapt(hooks.afterTry),
      beforeWait: adapt(waiter ?? hooks.beforeWait),
      afterWait: adapt(hooks.afterWait),
      finally: hooks.doFinally && (() => hooks.doFinally()),
    })
    .build();
}

const theirs = (action: Action, { delayOf, ...options }: any, ...args: unknown[]) =>
  observe(action, (fn) => retryx(fn, { waiter: delayOf && ((tries) => sleep(delayOf(tries))), ...options }, ...args));
const ours = (action: Action, options, ...args: unknown[]) =>
  observe(action, (fn) => translate(options).wrap(fn)(...args));

const anyScript = scripts(['down', 'busy', 'slow', 'fatal']);
const anyOptions = fc.record({
  maxTries: optional(fc.constantFrom(-1, 1, 2, 3, 8)),
  delayOf: optional(tens(0, 300).map((step) => (tries: number) => tries * step)),
  retryCondition: optional(
    fc.constantFrom(
      async (_: number, error: Error) => !error.message.startsWith('fatal'),
      async (tries: number) => tries < 4,
    ),
  ),
});

describe('migrating from retryx', () => {
  useFakeTime();

  it('calls and awaits the hooks at the same times, and ends alike, for any options', async () => {
    const hookTimes = fc.dictionary(
      fc.constantFrom('beforeTry', 'afterTry', 'beforeWait', 'afterWait', 'doFinally'),
      tens(0, 50),
    );
    await fc.assert(
      fc.asyncProperty(anyOptions, hookTimes, anyScript, async (options, times, steps) => {
        async function storyOf(run: typeof ours) {
          const start = performance.now();
          const events: unknown[] = [];
          const hooks = Object.entries(times).map(([name, takes]) => [
            name,
            (...args: unknown[]) => sleep(takes).then(() => events.push([name, performance.now() - start, ...args])),
          ]);
          return { events, ...(await run(acting(steps), { ...options, ...Object.fromEntries(hooks) })) };
        }
        expect(await storyOf(ours)).to.deep.equal(await storyOf(theirs));
      }),
    );
  });

  it('makes the same calls up to any timeout', async () => {
    const timeouts = tens(0, 2_000).map((ms) => ms + 5);
    await fc.assert(
      fc.asyncProperty(anyOptions, timeouts, anyScript, async (options, timeout, steps) => {
        const expected = await theirs(acting(steps), { ...options, timeout });
        const actual = await ours(acting(steps), { ...options, timeout });
        expect(actual.callsAt).to.deep.equal(expected.callsAt.filter((at) => at < timeout));
        if (expected.at === timeout) expectEndByDeadline(actual, steps, timeout);
        else expect(actual).to.deep.equal(expected);
      }),
    );
  });

  it('keeps the default schedule', async () => {
    for (const run of [theirs, ours]) expect(waitsOf(await run(fails, {}))).to.deep.equal([200, 400, 800, 1_600]);
  });

  it('awaits a waiter of any kind', async () => {
    const options = { maxTries: 3, waiter: (tries: number) => sleep(tries * 70) };
    for (const run of [theirs, ours]) expect(waitsOf(await run(fails, options))).to.deep.equal([70, 140]);
  });

  it('passes the arguments to every call, and infers the result', async () => {
    for (const run of [theirs, ours]) {
      const add = script(boom, (a, b) => a + b);
      expect((await run(add, {}, 1, 2)).value).to.equal(3);
    }
    expectTypeOf(translate({}).wrap((text: string) => text.length)).returns.toEqualTypeOf<Promise<number>>();
  });

  it('overrides the defaults of an instance', async () => {
    const instance = retryx.create({ maxTries: 2, waiter: () => sleep(30) });
    const variant = translate({ maxTries: 2, delayOf: () => 30 })
      .toBuilder()
      .maxAttempts(3)
      .build();
    expect(waitsOf(await observe(fails, (fn) => instance(fn, { maxTries: 3 })))).to.deep.equal([30, 30]);
    expect(waitsOf(await observe(fails, (fn) => variant.execute(fn)))).to.deep.equal([30, 30]);
  });

  describe('differs on purpose', () => {
    it('makes no attempt after the timeout', async () => {
      expect((await theirs(fails, { timeout: 300 })).callsAt).to.deep.equal([0, 200, 600, 1_400, 3_000]);
      expect(await ours(fails, { timeout: 300 })).to.deep.equal({ callsAt: [0, 200], at: 200, error: boom });
    });

    it('does not repeat a call that succeeded when a hook throws', async () => {
      const options = () => ({ afterTry: script(boom, undefined) });
      expect((await theirs(script('done'), options())).callsAt).to.deep.equal([0, 200]);
      expect(await ours(script('done'), options())).to.deep.equal({ callsAt: [0], at: 0, error: boom });
    });

    it('asks the predicate after the last attempt too', async () => {
      const [theirCondition, ourCondition] = [sinon.fake.returns(true), sinon.fake.returns(true)];
      await theirs(fails, { retryCondition: theirCondition });
      await ours(fails, { retryCondition: ourCondition });
      expect([theirCondition.callCount, ourCondition.callCount]).to.deep.equal([4, 5]);
    });
  });
});
