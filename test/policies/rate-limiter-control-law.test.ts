import { expect } from 'chai';
import { rateLimiter, type RateLimiterOptions } from 'undaunted';
import { runBatch, withRateLimiter } from '../../examples/simulation/batch.js';
import { SERVERS, type LimitedServer } from '../../examples/simulation/limited-servers.js';
import { fixedWindow, slidingWindow, tokenBucket } from '../../examples/simulation/quotas.js';
import { failsAfter, hangs } from '../support/operations.js';
import { begin, tooMany } from '../support/throttling.js';
import { clock, outcomeOf, sleep, useFakeTime } from '../support/time.js';

/** Sends a batch, and gives the rate after each cut, and at the end. */
async function ratesOf(options: RateLimiterOptions, count: number, operation: (index: number) => unknown) {
  const cuts: number[] = [];
  const limiter = rateLimiter({
    ...options,
    onEvent: (event) => event.type === 'limiter-slowed' && cuts.push(event.perSecond),
  });
  const { sentAt, done } = begin(limiter, count, operation);
  await outcomeOf(done);
  return { cuts, last: limiter.snapshot().perSecond, sentAt };
}

/** Refuses the calls at these indexes at once, each with its wait, and answers the others at once. */
const refusing = (waits: Record<number, number | undefined>) => (index: number) =>
  index in waits ? Promise.reject(tooMany(waits[index])) : 1;

const rounded = (rates: number[]) => rates.map((rate) => Number(rate.toFixed(3)));

describe("rateLimiter's rate", () => {
  useFakeTime();

  describe('until the first refusal', () => {
    for (const [takes, rate] of [
      [20, 20],
      [100, 20],
      [250, 14],
    ] as const) {
      it(`gains a call a round trip, of at least 100 ms, for each success: from 10 to ${rate} in ${takes} ms`, async () => {
        const limiter = rateLimiter();
        begin(limiter, 10, (index) => (index ? hangs() : sleep(takes)));
        await clock.runAllAsync();
        expect(limiter.snapshot().perSecond).to.equal(rate);
      });
    }

    it('gains from the last call of a queue too', async () => {
      const limiter = rateLimiter();
      begin(limiter, 5, (index) => (index < 4 ? hangs() : 1));
      await clock.runAllAsync();
      expect(limiter.snapshot().perSecond).to.equal(20);
    });

    it('is at least 0.7 of the calls that have had no answer, while others wait', async () => {
      const limiter = rateLimiter();
      begin(limiter, 101, hangs);
      await clock.runAllAsync();
      expect(limiter.snapshot().perSecond).to.equal(70);
    });
  });

  describe('at a refusal', () => {
    it('falls to 95 % of the rate at which calls were accepted, the pause included', async () => {
      await clock.tickAsync(5_000);
      const { cuts } = await ratesOf({ perSecond: 100 }, 51, refusing({ 50: 500 }));
      expect(cuts).to.deep.equal([0.95 * 50]);
    });

    it('falls by 5 % at least, though a burst was accepted', async () => {
      const { cuts } = await ratesOf({ perSecond: 100, burst: 50 }, 60, refusing({ 59: undefined }));
      expect(cuts).to.deep.equal([95]);
    });

    it('takes the limit to be no less than 35 % of the rate, however long the pause', async () => {
      const { cuts } = await ratesOf({ perSecond: 100 }, 51, refusing({ 50: 60_000 }));
      expect(cuts).to.deep.equal([0.95 * 35]);
    });

    it('forgets the first stretch, which spent what the quota had saved up', async () => {
      const { cuts, sentAt } = await ratesOf({ perSecond: 100 }, 72, refusing({ 50: 500, 71: 500 }));
      const seconds = (sentAt[71]! + 500 - 1_000) / 1_000;
      expect(cuts[1]).to.be.closeTo((0.95 * 20) / seconds, 1e-9);
    });

    it('measures again after one success, though calls that it took for accepted were refused later', async () => {
      const { cuts } = await ratesOf({ perSecond: 100, burst: 10 }, 12, (index) =>
        index < 10 ? failsAfter(10 - index, tooMany()) : refusing({ 11: 500 })(index),
      );
      expect(rounded(cuts)).to.deep.equal(rounded([95, 0.95 * 0.35 * 95]));
    });

    it('never rises, where the ceiling is below one a minute', async () => {
      const { cuts } = await ratesOf({ perSecond: 1 / 3_600 }, 2, refusing({ 0: undefined, 1: undefined }));
      expect(cuts).to.deep.equal([1 / 3_600, 1 / 3_600]);
    });
  });

  describe('while nothing gets through', () => {
    it('makes a gap of g seconds longer by 0.7 √g, up to a minute', async () => {
      const { cuts } = await ratesOf({ perSecond: 1 / 0.35 }, 30, () => Promise.reject(tooMany()));
      const gaps = rounded(cuts.map((rate) => 1 / rate));
      expect(gaps.slice(0, 4)).to.deep.equal([1.053, 1.771, 2.702, 3.853]);
      expect(gaps.slice(-2)).to.deep.equal([60, 60]);
    });

    it('keeps 35 % of a high rate at each refusal', async () => {
      const { cuts } = await ratesOf({ perSecond: 100 }, 3, () => Promise.reject(tooMany()));
      expect(rounded(cuts)).to.deep.equal(rounded([33.25, 33.25 * 0.35, 33.25 * 0.35 ** 2]));
    });

    it('is not raised by the success of a call that was sent before the cut', async () => {
      const { last } = await ratesOf({ perSecond: 100 }, 3, (index) =>
        index ? sleep(100) : failsAfter(50, tooMany()),
      );
      expect(last).to.equal(33.25);
    });

    it('is not raised by calls that have had no answer', async () => {
      const limiter = rateLimiter();
      begin(limiter, 100, (index) => (index ? hangs() : Promise.reject(tooMany())));
      await clock.runAllAsync();
      expect(limiter.snapshot().perSecond).to.be.closeTo(3.325, 1e-9);
    });
  });

  it('rises after a cut, slowly at first and then ever faster', async () => {
    const limiter = rateLimiter({ perSecond: 100 });
    const rates: number[] = [];
    const { done } = begin(limiter, 9, (index) => {
      rates.push(limiter.snapshot().perSecond);
      return refusing({ 0: undefined })(index);
    });
    await outcomeOf(done);
    // The limit is taken to be 35, and each success is two steps of the probe.
    const atStep = (step: number) => 35 * (0.95 + 0.3 * 0.4 + 0.05 * step + 0.075 * (step - 1) ** 2);
    expect(rounded(rates.slice(1, 5))).to.deep.equal(rounded([33.25, atStep(2), atStep(4), 100]));
  });
});

// These figures are recorded, not derived. They show any change to the law, which examples/rate-limits.ts then judges.
describe("rateLimiter's course through a small batch", () => {
  const bucket = (size: number, perSecond: (now: number) => number) => () => tokenBucket({ size, perSecond });
  const isDown = (now: number) => now > 10_000 && now < 200_000;
  const COURSES: [string, LimitedServer, duration: number, requests: number][] = [
    ['a bucket', { quota: bucket(10, () => 10), calls: 400 }, 39_158, 414],
    ['a bucket with Retry-After', { quota: bucket(5, () => 20), calls: 400, retryAfter: true }, 26_464, 407],
    ['a slow bucket', SERVERS['bucket of 5, 20/min'], 589_035, 219],
    ['a limit that falls', { quota: bucket(10, (now) => (now < 10_000 ? 20 : 4)), calls: 300 }, 32_770, 384],
    ['a limit that rises', { quota: bucket(10, (now) => (now < 20_000 ? 5 : 50)), calls: 400 }, 46_027, 410],
    ['an outage', { quota: bucket(5, (now) => (isDown(now) ? 1e-6 : 10)), calls: 300 }, 260_155, 338],
    ['a window', { quota: () => fixedWindow(50, 10_000), calls: 300 }, 55_437, 343],
    [
      'a small window with Retry-After',
      { quota: () => fixedWindow(20, 60_000), calls: 150, retryAfter: true },
      430_846,
      160,
    ],
    [
      'a large window with Retry-After',
      { quota: () => fixedWindow(100, 60_000), calls: 600, retryAfter: true },
      301_594,
      623,
    ],
    ['a sliding window', { quota: () => slidingWindow(60, 20_000), calls: 400, retryAfter: true }, 123_415, 416],
    ['slow refusals', { quota: bucket(10, () => 10), calls: 400, answerTime: 1_000, refusalTime: 1_000 }, 40_059, 427],
    [
      'a window with slow refusals',
      { quota: () => fixedWindow(100, 60_000), calls: 600, retryAfter: true, refusalTime: 500 },
      318_259,
      1_347,
    ],
    ['random refusals', { quota: bucket(10, () => 10), calls: 300, noise: 0.05 }, 30_134, 322],
  ];

  for (const [name, server, duration, requests] of COURSES) {
    it(`takes ${duration} ms and ${requests} requests for ${server.calls} calls to ${name}`, async () => {
      const outcome = await runBatch(server, withRateLimiter);
      expect([outcome.duration, outcome.sentAt.length, outcome.failed]).to.deep.equal([duration, requests, 0]);
    });
  }
});
