import { expect } from 'chai';
import * as cockatiel from 'cockatiel';
import fc from 'fast-check';
import sinon from 'sinon';
import {
  customBackoff,
  equalJitter,
  exactBackoff,
  exponentialBackoff,
  fullJitter,
  noJitter,
  retry,
  RetryError,
  scheduleBackoff,
} from 'undaunted';
import { boom, cancelled, fails, script } from '../support/operations.js';
import { abortAfter, useFakeTime } from '../support/time.js';
import { acting, observe, optional, scripts, tens, waitsOf, type Action } from './compare.js';

const { ConstantBackoff, DelegateBackoff, ExponentialBackoff, handleAll, handleWhen, IterableBackoff } = cockatiel;

const jitters = fc.constantFrom(
  { generator: cockatiel.noJitterGenerator, jitter: noJitter() },
  { generator: cockatiel.fullJitterGenerator, jitter: fullJitter() },
  { generator: cockatiel.halfJitterGenerator, jitter: equalJitter() },
);

/** Each of its backoffs, with our options for it. */
const anyBackoff = fc.oneof(
  fc.constant([undefined, { backoff: exactBackoff(0) }]),
  tens(0, 500).map((ms) => [new ConstantBackoff(ms), { backoff: exactBackoff(ms) }]),
  fc
    .array(tens(0, 500), { minLength: 1 })
    .map((list) => [new IterableBackoff(list), { backoff: scheduleBackoff(list) }]),
  tens(0, 100).map((step) => {
    const delayOf = ({ attempt }) => attempt * step;
    return [new DelegateBackoff(delayOf), { backoff: customBackoff(delayOf) }];
  }),
  jitters.map(({ generator, jitter }) => [
    new ExponentialBackoff({ generator }),
    { backoff: exponentialBackoff(128), maxDelay: 30_000, jitter },
  ]),
) as fc.Arbitrary<[any, object]>;

const everySecond = { maxAttempts: 3, backoff: new ConstantBackoff(1_000) };
const theirs = (action: Action, signal?: AbortSignal) =>
  observe(action, (fn) => cockatiel.retry(handleAll, everySecond).execute(fn, signal));
const ours = (action: Action, signal?: AbortSignal) =>
  observe(action, (fn) => retry(fn, { maxAttempts: 3 + 1, backoff: exactBackoff(1_000), signal }));

describe("migrating from cockatiel's retry", () => {
  useFakeTime();
  beforeEach(() => sinon.stub(Math, 'random').returns(0.5));

  it('calls at the same times, reports the same retries, and ends alike, for any options', async () => {
    const isHandled = (error: any) => !error.message.startsWith('fatal');
    const isPending = (result: any) => result.startsWith('pending');
    const limits = optional(fc.constantFrom(0, 1, 3, 10));
    const anyScript = scripts(['down', 'busy', 'slow', 'fatal'], ['pending']);

    await fc.assert(
      fc.asyncProperty(limits, anyBackoff, anyScript, async (maxAttempts, [backoff, translated], steps) => {
        const [theirDelays, ourDelays]: [number[], number[]] = [[], []];
        const policy = cockatiel.retry(handleWhen(isHandled).orWhenResult(isPending), { maxAttempts, backoff });
        policy.onRetry(({ delay }) => theirDelays.push(delay));
        const expected = await observe(acting(steps), (fn) => policy.execute(fn));

        const actual = await observe(acting(steps), (fn) =>
          retry(fn, {
            ...translated,
            maxAttempts: (maxAttempts ?? Infinity) + 1,
            retryOnError: isHandled,
            retryOnResult: isPending,
            logger: (status) => status.state === 'retrying' && ourDelays.push(status.nextAttemptIn),
          }).catch((error: unknown) => (error instanceof RetryError ? error.result : Promise.reject(error))),
        );
        expect([actual, ourDelays]).to.deep.equal([expected, theirDelays]);
      }),
    );
  });

  it('makes four calls of its maxAttempts: 3', async () => {
    for (const run of [theirs, ours]) expect(waitsOf(await run(fails))).to.deep.equal([1_000, 1_000, 1_000]);
  });

  describe('differs on purpose', () => {
    it('counts attempts from 1', async () => {
      const second = () => script(boom, ({ attempt }) => attempt);
      expect([(await theirs(second())).value, (await ours(second())).value]).to.deep.equal([1, 2]);
    });

    it('ends a wait on an abort, and calls no more', async () => {
      const abortedIn = (run: typeof ours) => run(fails, abortAfter(300, cancelled));
      expect(await abortedIn(theirs)).to.deep.equal({ callsAt: [0, 1_000], at: 1_000, error: boom });
      expect(await abortedIn(ours)).to.deep.equal({ callsAt: [0], at: 300, error: cancelled });
    });
  });
});
