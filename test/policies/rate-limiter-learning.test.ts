import { expect } from 'chai';
import sinon from 'sinon';
import { exactBackoff, pipeline, rateLimiter, retryAfterHeader, RetryPolicy, type PolicyEvent } from 'undaunted';
import { retryingFetch } from 'undaunted/http';
import { boom, failsAfter, hangs, script, throws } from '../support/operations.js';
import { begin, countBetween, tooMany } from '../support/throttling.js';
import { clock, flush, outcomeOf, sleep, timelineOf, useFakeTime } from '../support/time.js';

type Limiter = ReturnType<typeof rateLimiter>;

const rateOf = (limiter: Limiter) => limiter.snapshot().perSecond;
const refuse = (limiter: Limiter, wait?: number) => outcomeOf(limiter.execute(throws(tooMany(wait))));

/** A limiter with a ceiling of 100 a second, which one refusal has slowed to 33.25. */
async function slowed(options = {}) {
  const limiter = rateLimiter({ perSecond: 100, ...options });
  await refuse(limiter);
  expect(rateOf(limiter)).to.equal(33.25);
  return limiter;
}

describe('rateLimiter', () => {
  useFakeTime();

  describe('before any refusal', () => {
    it('starts with four calls, and soon about doubles them each round trip', async () => {
      const { sentAt, done } = begin(rateLimiter(), 200);
      await outcomeOf(done);
      const rounds = [0, 100, 200, 300, 400, 500].map((from) => countBetween(sentAt, from, from + 100));
      expect(rounds).to.deep.equal([4, 9, 12, 20, 36, 62]);
    });

    it('never keeps a caller waiting who makes one call after another', async () => {
      const limiter = rateLimiter();
      for (let call = 0; call < 1_000; call++) await limiter.execute(() => call);
      expect([performance.now(), rateOf(limiter)]).to.deep.equal([0, 10]);
    });

    it('starts a batch as gently after an hour of light use', async () => {
      const limiter = rateLimiter();
      for (let minute = 0; minute < 60; minute++) await outcomeOf(limiter.execute(() => sleep(60_000)));
      const { sentAt, done } = begin(limiter, 100);
      await outcomeOf(done);
      expect(sentAt.slice(0, 5)).to.deep.equal([0, 0, 0, 0, 95]);
    });

    it('is not stopped by calls that never settle', async () => {
      const { sentAt } = begin(rateLimiter(), 100, hangs);
      await clock.runAllAsync();
      expect(countBetween(sentAt, 0, 1_000)).to.equal(13);
      expect(sentAt).to.have.length(100);
    });
  });

  describe('on throttling', () => {
    it('slows once for a burst of refusals, and says so once', async () => {
      const events: PolicyEvent[] = [];
      const limiter = rateLimiter({ perSecond: 100, burst: 20, onEvent: (event) => events.push(event) });
      await outcomeOf(begin(limiter, 20, (index) => failsAfter(20 + index, tooMany(1_000))).done);
      expect(rateOf(limiter)).to.equal(rateOf(await slowed()));
      expect(events).to.deep.equal([
        { type: 'limiter-slowed', policy: 'rateLimiter', perSecond: rateOf(limiter) },
        { type: 'limiter-paused', policy: 'rateLimiter', duration: 1_000 },
      ]);
    });

    it('climbs back to its ceiling while calls succeed', async () => {
      const limiter = await slowed();
      await outcomeOf(begin(limiter, 50).done);
      expect(rateOf(limiter)).to.equal(100);
    });

    it('leaves the rate alone for other errors, thrown or returned', async () => {
      const limiter = await slowed();
      const before = rateOf(limiter);
      await outcomeOf(begin(limiter, 50, () => failsAfter(10, boom)).done);
      await outcomeOf(begin(limiter, 50, () => new Response(null, { status: 500 })).done);
      expect(rateOf(limiter)).to.equal(before);
    });

    it('does not end a quiet spell in a flood, and shrinks its burst with its rate', async () => {
      const limiter = await slowed({ burst: 30 });
      const before = rateOf(limiter);
      for (let minute = 0; minute < 60; minute++) {
        await clock.tickAsync(30_000);
        await limiter.execute(() => 1);
        await clock.tickAsync(30_000);
      }
      expect(rateOf(limiter)).to.equal(before);
      const { sentAt, done } = begin(limiter, 100);
      await outcomeOf(done);
      expect(countBetween(sentAt, 0, 1)).to.equal(9);
    });

    it('tries at least once a minute through an outage, and is back within 5 s of a success', async () => {
      const limiter = rateLimiter({ perSecond: 100 });
      const HOUR = 3_600_000;
      const { sentAt, done } = begin(limiter, 400, () => (performance.now() < HOUR ? failsAfter(20, tooMany()) : 1));
      await outcomeOf(done);
      const back = sentAt.find((at) => at >= HOUR)!;
      expect(countBetween(sentAt, 0, HOUR)).to.be.within(60, 90);
      expect(back).to.be.at.most(HOUR + 60_020);
      expect(sentAt.at(-1)).to.be.below(back + 5_000);
    });

    it('drops the turns that it had saved up', async () => {
      const { sentAt, done } = begin(await slowed({ burst: 30 }), 2);
      await outcomeOf(done);
      expect(sentAt).to.deep.equal([31, 61]);
    });

    it('keeps its rate and its saved turns, where it is not adaptive', async () => {
      const limiter = rateLimiter({ perSecond: 10, burst: 3, adaptive: false });
      await refuse(limiter);
      const { sentAt, done } = begin(limiter, 3);
      await outcomeOf(done);
      expect(sentAt).to.deep.equal([0, 0, 100]);
    });

    it('hears a refusal whose caller has gone', async () => {
      const limiter = rateLimiter({ perSecond: 100 });
      const controller = new AbortController();
      const { done } = begin(limiter, 1, () => failsAfter(20, tooMany(500)), controller.signal);
      controller.abort();
      await outcomeOf(done);
      expect(limiter.snapshot().pausedFor).to.equal(500);
    });
  });

  describe('asked for a wait', () => {
    it('pauses every caller, and then paces them', async () => {
      const limiter = rateLimiter({ perSecond: 10, burst: 5, adaptive: false });
      await refuse(limiter, 2_000);
      expect(limiter.snapshot()).to.include({ pausedFor: 2_000, perSecond: 10 });
      const { sentAt, done } = begin(limiter, 3);
      await outcomeOf(done);
      expect(sentAt).to.deep.equal([2_000, 2_100, 2_200]);
    });

    it('pauses those that wait already, with no ceiling too', async () => {
      const { sentAt, done } = begin(rateLimiter(), 7, (index) => (index ? sleep(50) : failsAfter(20, tooMany(2_000))));
      await outcomeOf(done);
      expect(sentAt.slice(0, 5)).to.deep.equal([0, 0, 0, 0, 2_020]);
      expect(sentAt[5]).to.be.above(2_100);
    });

    it('ends the pause with the latest of the waits', async () => {
      const limiter = rateLimiter({ perSecond: 10, burst: 3 });
      const waits = [1_000, 5_000, 2_000];
      await outcomeOf(begin(limiter, 3, (index) => failsAfter(10 * index, tooMany(waits[index]))).done);
      expect(limiter.snapshot().pausedFor).to.equal(4_990);
    });

    it('reports a pause again only where it is more than twice what was left', async () => {
      const pauses: number[] = [];
      const onEvent = (event: PolicyEvent) => event.type === 'limiter-paused' && pauses.push(event.duration);
      const limiter = rateLimiter({ perSecond: 10, burst: 4, adaptive: false, onEvent });
      const waits = [undefined, 1_000, 2_000, 4_001];
      await begin(limiter, 4, (index) => Promise.reject(tooMany(waits[index]))).done;
      expect(pauses).to.deep.equal([1_000, 4_001]);
    });

    it('does not hurry the next call for a wait that is shorter than the gap', async () => {
      const limiter = rateLimiter({ perSecond: 1, adaptive: false });
      await refuse(limiter, 100);
      expect((await timelineOf(limiter, () => 1)).callsAt).to.deep.equal([1_000]);
    });

    for (const [maxPause, asked, pause] of [
      [undefined, 86_400_000, 300_000],
      [1_000, 5_000, 1_000],
      [0, 5_000, 0],
      [Infinity, 86_400_000, 86_400_000],
      [Infinity, Infinity, 300_000],
    ]) {
      it(`pauses for ${pause} ms of ${asked}, where maxPause is ${maxPause}`, async () => {
        const limiter = rateLimiter({ maxPause });
        await outcomeOf(limiter.execute(throws(Object.assign(tooMany(), { retryAfterMs: asked }))));
        expect(limiter.snapshot().pausedFor).to.equal(pause);
      });
    }

    it('does not pause for an error that is not throttling', async () => {
      const limiter = rateLimiter();
      await outcomeOf(limiter.execute(throws(Object.assign(tooMany(1_000), { status: 500 }))));
      expect(limiter.snapshot()).to.include({ pausedFor: 0, perSecond: 10 });
    });

    it("overlaps the pause with a retry's own wait", async () => {
      const retry = RetryPolicy.builder().backoff(exactBackoff(10)).retryAfter(retryAfterHeader).build();
      const { callsAt } = await timelineOf(pipeline(retry, rateLimiter()), script(tooMany(3_000), 'done'));
      expect(callsAt).to.deep.equal([0, 3_000]);
    });
  });

  describe('under retryingFetch', () => {
    it('pauses all requests for a 429, and paces the retry with the rest', async () => {
      const sent: [string, number][] = [];
      const fetch = (url) => {
        const refused = sent.push([new URL(url).pathname, performance.now()]) === 1;
        return sleep(20, new Response(null, refused ? { status: 429, headers: { 'retry-after': '2' } } : {}));
      };
      const retry = RetryPolicy.builder().backoff(exactBackoff(10)).build();
      const api = retryingFetch(pipeline(retry, rateLimiter({ perSecond: 10, adaptive: false })), { fetch });
      const { value } = await outcomeOf(Promise.all(['a', 'b', 'c'].map((path) => api(`http://127.0.0.1/${path}`))));
      expect(value.map(({ status }) => status)).to.deep.equal([200, 200, 200]);
      expect(Object.fromEntries(sent.slice(1))).to.deep.equal({ '/b': 2_020, '/c': 2_120, '/a': 2_220 });
    });

    it('learns from the 429 of a POST, which is not repeated', async () => {
      const limiter = rateLimiter({ perSecond: 100 });
      const fetch = sinon.fake.resolves(new Response(null, { status: 429, headers: { 'retry-after': '2' } }));
      const api = retryingFetch(pipeline(RetryPolicy.builder().build(), limiter), { fetch });
      const { value } = await outcomeOf(api('http://127.0.0.1/', { method: 'POST' }));
      expect([value.status, fetch.callCount]).to.deep.equal([429, 1]);
      expect(limiter.snapshot()).to.include({ perSecond: 33.25, pausedFor: 2_000 });
    });
  });

  describe('given a response that is returned', () => {
    it('pauses for a 429, and hands it on unread', async () => {
      const limiter = rateLimiter();
      const response = new Response('slow down', { status: 429, headers: { 'retry-after': '2' } });
      expect(await limiter.execute(() => response)).to.equal(response);
      expect([limiter.snapshot().pausedFor, response.bodyUsed]).to.deep.equal([2_000, false]);
    });

    it("knows one of Node's by its statusCode", async () => {
      const limiter = rateLimiter();
      await limiter.execute(() => ({ statusCode: 429, headers: { 'retry-after': '2' } }));
      expect(limiter.snapshot().pausedFor).to.equal(2_000);
    });

    it('asks isThrottled from a status of 400 up', async () => {
      const isThrottled = sinon.fake.returns(false);
      const limiter = rateLimiter({ isThrottled });
      for (const status of [200, 399, 400, 500, '429']) await limiter.execute(() => ({ status, headers: {} }));
      await limiter.execute(() => null);
      await limiter.execute(() => Object.assign(() => 1, { status: 429, headers: {} }));
      expect(isThrottled.args.map(([{ status }]) => status)).to.deep.equal([400, 500]);
    });

    it('learns nothing from a 404 that did not have to wait', async () => {
      const limiter = rateLimiter();
      await limiter.execute(() => new Response(null, { status: 404 }));
      expect(rateOf(limiter)).to.equal(10);
    });

    it('takes a 404, data that has a status, and what cannot be read, for successes', async () => {
      const unreadable = new Proxy({}, { has: throws(boom) });
      for (const result of [new Response(null, { status: 404 }), { status: 429 }, unreadable]) {
        const limiter = await slowed();
        await outcomeOf(begin(limiter, 50, () => result).done);
        expect(rateOf(limiter)).to.equal(100);
      }
    });
  });

  describe('with isThrottled', () => {
    for (const [kind, isThrottled] of Object.entries({
      'a plain': (error) => error === boom,
      'an async': (error) => Promise.resolve(error === boom),
    })) {
      it(`goes by the answer of ${kind} function alone`, async () => {
        const limiter = rateLimiter({ perSecond: 100, isThrottled });
        await refuse(limiter, 1_000);
        expect(limiter.snapshot()).to.include({ perSecond: 100, pausedFor: 0 });
        await outcomeOf(limiter.execute(throws(boom)));
        expect(rateOf(limiter)).to.be.below(100);
      });
    }

    for (const [kind, isThrottled] of Object.entries({ throws: throws(boom), rejects: () => Promise.reject(boom) })) {
      it(`reports once that it ${kind}, and keeps the caller's error and the rate`, async () => {
        const report = sinon.stub(console, 'error');
        const limiter = rateLimiter({ perSecond: 100, isThrottled });
        const error = tooMany();
        const { value } = await outcomeOf(begin(limiter, 3, throws(error)).done);
        await flush();
        expect(value).to.deep.equal(Array(3).fill({ status: 'rejected', reason: error }));
        expect(report.args).to.deep.equal([['undaunted: isThrottled failed', boom]]);
        expect(limiter.snapshot()).to.include({ perSecond: 100, running: 0 });
      });
    }
  });

  // The registry does this on a reload.
  describe('given new settings', () => {
    const reconfigure = (limiter: any, options: object) => limiter.reconfigure(options);

    it('keeps its waiters, and paces them by the new ceiling', async () => {
      const limiter = rateLimiter({ perSecond: 1 });
      const { sentAt, done } = begin(limiter, 3);
      reconfigure(limiter, { perSecond: 10, queue: 0 });
      await outcomeOf(done);
      expect(sentAt).to.deep.equal([0, 100, 200]);
    });

    it('drops the turns that a smaller burst does not allow', async () => {
      const limiter = rateLimiter({ perSecond: 10, burst: 10 });
      reconfigure(limiter, { perSecond: 10, burst: 2 });
      const { sentAt, done } = begin(limiter, 3);
      await outcomeOf(done);
      expect(sentAt).to.deep.equal([0, 0, 100]);
    });

    it('drops the turns that were saved up beyond the burst, for a lower ceiling', async () => {
      const limiter = rateLimiter();
      await outcomeOf(begin(limiter, 500).done);
      await clock.tickAsync(1_000);
      reconfigure(limiter, { perSecond: 10 });
      const { sentAt, done } = begin(limiter, 3);
      await outcomeOf(done);
      expect(sentAt).to.deep.equal([0, 100, 200]);
    });

    it('counts the time until then at the old rate', async () => {
      const limiter = rateLimiter({ perSecond: 1 });
      const { sentAt, done } = begin(limiter, 2);
      await clock.tickAsync(500);
      reconfigure(limiter, { perSecond: 10 });
      await outcomeOf(done);
      expect(sentAt).to.deep.equal([0, 550]);
    });

    it('follows a raised ceiling at once, where it has climbed back to the old one', async () => {
      const limiter = await slowed();
      await outcomeOf(begin(limiter, 50).done);
      reconfigure(limiter, { perSecond: 200 });
      expect(rateOf(limiter)).to.equal(200);
    });

    it('goes by a new isThrottled', async () => {
      const limiter = rateLimiter();
      reconfigure(limiter, { isThrottled: () => false });
      await refuse(limiter, 1_000);
      expect(limiter.snapshot().pausedFor).to.equal(0);
    });

    it('keeps a pause, and the learned rate as far as the settings allow', async () => {
      const limiter = rateLimiter({ perSecond: 100 });
      await refuse(limiter, 1_000);
      const learned = rateOf(limiter);
      const rates = [{ perSecond: 200 }, {}, { perSecond: 80, adaptive: false }, { perSecond: 5 }].map((options) => {
        reconfigure(limiter, options);
        return rateOf(limiter);
      });
      expect(rates).to.deep.equal([learned, learned, 80, 5]);
      expect(limiter.snapshot().pausedFor).to.equal(1_000);
    });

    it('changes nothing where they are bad', () => {
      const limiter = rateLimiter({ perSecond: 5 });
      expect(() => reconfigure(limiter, { perSecond: 9, burst: 0 })).to.throw(TypeError, 'burst');
      expect(limiter.snapshot()).to.include({ perSecond: 5, ceiling: 5 });
    });
  });
});
