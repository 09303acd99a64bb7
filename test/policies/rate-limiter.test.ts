import FakeTimers from '@sinonjs/fake-timers';
import { expect } from 'chai';
import fc from 'fast-check';
import { AsyncLocalStorage } from 'node:async_hooks';
import sinon from 'sinon';
import {
  circuitBreaker,
  perKey,
  pipeline,
  rateLimiter,
  RateLimiterFullError,
  timeout,
  type PolicyEvent,
} from 'undaunted';
import { boom, cancelled, failsAfter, hangs, heapUsed, listenersOn, throws } from '../support/operations.js';
import { begin, countBetween, tooMany } from '../support/throttling.js';
import { abortAfter, clock, flush, outcomeOf, sleep, timelineOf, useFakeTime } from '../support/time.js';

async function sendTimes(...args: Parameters<typeof begin>) {
  const { sentAt, done } = begin(...args);
  await outcomeOf(done);
  return sentAt;
}

describe('rateLimiter', () => {
  useFakeTime();

  describe('under a ceiling', () => {
    it('spaces calls evenly, first in, first out', async () => {
      const order: number[] = [];
      const times = await sendTimes(rateLimiter({ perSecond: 10 }), 4, (index) => order.push(index));
      expect(times).to.deep.equal([0, 100, 200, 300]);
      expect(order).to.deep.equal([0, 1, 2, 3]);
    });

    it('takes a rate of less than one a second', async () => {
      expect(await sendTimes(rateLimiter({ perSecond: 1 / 3_600 }), 3)).to.deep.equal([0, 3_600_000, 7_200_000]);
    });

    it('lets a burst go at once, and saves up no more over a quiet spell', async () => {
      const limiter = rateLimiter({ perSecond: 10, burst: 3 });
      expect(await sendTimes(limiter, 5)).to.deep.equal([0, 0, 0, 100, 200]);
      await clock.tickAsync(3_600_000);
      expect(await sendTimes(limiter, 5)).to.deep.equal([0, 0, 0, 100, 200]);
    });

    for (const perSecond of [300, 900, 4_000]) {
      it(`reaches ${perSecond} a second on timers that tick in whole ms and fire 3 ms late`, async () => {
        const onTime = setTimeout;
        sinon.stub(globalThis, 'setTimeout').callsFake((wake, ms = 0) => onTime(wake, ms + 3));
        const times = await sendTimes(rateLimiter({ perSecond }), perSecond / 2, () => 1);
        expect(times.at(-1)).to.be.closeTo(500, 6);
      });
    }

    for (const [perSecond, expected] of [
      [100, [0, 13, 26, 39]],
      [125, [0, 11, 19, 27]],
    ] as const) {
      it(`makes up for a late timer only above 100 a second: ${perSecond}`, async () => {
        const onTime = setTimeout;
        sinon.stub(globalThis, 'setTimeout').callsFake((wake, ms = 0) => onTime(wake, ms + 3));
        expect(await sendTimes(rateLimiter({ perSecond }), 4, () => 1)).to.deep.equal(expected);
      });
    }

    it('saves up no more than its burst while nobody waits, at a high rate too', async () => {
      const limiter = rateLimiter({ perSecond: 1_000 });
      await limiter.execute(() => 1);
      await clock.tickAsync(1_000);
      expect(await sendTimes(limiter, 3, () => 1)).to.deep.equal([0, 1, 2]);
    });

    it('lets no newcomer take the turn of a waiter whose timer is late', async () => {
      const limiter = rateLimiter({ perSecond: 10 });
      const order: string[] = [];
      const calls = ['first', 'waiter'].map((name) => limiter.execute(() => order.push(name)));
      await flush();
      sinon.stub(performance, 'now').returns(150);
      calls.push(limiter.execute(() => order.push('newcomer')));
      sinon.restore();
      await outcomeOf(Promise.all(calls));
      expect(order).to.deep.equal(['first', 'waiter', 'newcomer']);
    });

    it('does not make up for an event loop that was blocked', async () => {
      const { sentAt, done } = begin(rateLimiter({ perSecond: 10 }), 4, () => 1);
      clock.jump(1_000);
      await flush();
      await outcomeOf(done);
      expect(sentAt).to.deep.equal([0, 1_000, 1_100, 1_200]);
    });

    it('never passes it, whatever comes and however it is answered', async () => {
      const call = fc.record({
        at: fc.oneof(fc.nat(20), fc.nat(3_000)),
        takes: fc.nat(200),
        ends: fc.constantFrom('well', 'well', 'well', 'badly', 'throttled', 'paused', 'aborted'),
      });
      const options = fc.record({
        perSecond: fc.oneof(fc.double({ min: 0.5, max: 100, noNaN: true }), fc.integer({ min: 101, max: 3_000 })),
        burst: fc.integer({ min: 1, max: 8 }),
        adaptive: fc.boolean(),
      });
      const errors = { badly: boom, throttled: tooMany(), paused: tooMany(150) };
      const calls = fc.array(call, { minLength: 10, maxLength: 40 });
      const property = fc.asyncProperty(options, calls, async (given, planned) => {
        const limiter = rateLimiter(given);
        const times: number[] = [];
        const all = planned.map(async ({ at, takes, ends }) => {
          await sleep(at);
          const operation = () => {
            times.push(performance.now());
            return ends in errors ? failsAfter(takes, errors[ends]) : sleep(takes);
          };
          await limiter.execute(operation, { signal: ends === 'aborted' ? abortAfter(takes, cancelled) : undefined });
        });
        await outcomeOf(Promise.allSettled(all));
        const catchUp = given.perSecond > 100 ? 5 : 0;
        const excesses = times.flatMap((from, first) =>
          times.slice(first).map((to, more) => more + 1 - (given.perSecond * (to - from + catchUp)) / 1_000),
        );
        expect(Math.max(...excesses)).to.be.at.most(given.burst + 1e-6);
        expect(limiter.snapshot()).to.include({ running: 0, queued: 0 });
      });
      await fc.assert(property);
    });
  });

  describe('its queue', () => {
    it('refuses a call beyond it, with its name and the numbers', async () => {
      const events: PolicyEvent[] = [];
      const limiter = rateLimiter({ perSecond: 2, queue: 1, name: 'search', onEvent: (event) => events.push(event) });
      const { done } = begin(limiter, 2);
      await expect(limiter.execute(hangs, { label: 'third' }))
        .to.be.rejectedWith(RateLimiterFullError, 'The rate limiter "search" is full: 1 queued, at 2 a second')
        .and.eventually.include({ name: 'RateLimiterFullError', policy: 'search' });
      expect(events).to.deep.equal([
        { type: 'limiter-queued', policy: 'search', queued: 1 },
        { type: 'limiter-refused', policy: 'search', queued: 1, label: 'third' },
      ]);
      await outcomeOf(done);
    });

    it('may be Infinity, as it is by default', () => {
      expect(rateLimiter({ queue: Infinity }).snapshot().queue).to.equal(null);
    });

    it('may be 0, which lets through only a call that need not wait', async () => {
      const limiter = rateLimiter({ perSecond: 1, queue: 0 });
      expect(await limiter.execute(() => 'first')).to.equal('first');
      await expect(limiter.execute(hangs)).to.be.rejectedWith(RateLimiterFullError);
      await clock.tickAsync(1_000);
      expect(await limiter.execute(() => 'later')).to.equal('later');
    });

    it('holds one timer, and only while somebody waits', async () => {
      const limiter = rateLimiter({ perSecond: 1 });
      await limiter.execute(() => 1);
      expect(clock.countTimers()).to.equal(0);
      const controller = new AbortController();
      const { sentAt, done } = begin(limiter, 100, hangs, controller.signal);
      expect(clock.countTimers()).to.equal(1);
      controller.abort(cancelled);
      expect([clock.countTimers(), listenersOn(controller.signal), sentAt.length]).to.deep.equal([0, 0, 0]);
      expect(await done).to.deep.equal(Array(100).fill({ status: 'rejected', reason: cancelled }));
    });

    it('gives the turn of a call that aborts to the next', async () => {
      const limiter = rateLimiter({ perSecond: 10 });
      await expect(limiter.execute(hangs, { signal: AbortSignal.abort(cancelled) })).to.be.rejectedWith(cancelled);
      await limiter.execute(() => 1);
      const aborted = limiter.execute(hangs, { signal: abortAfter(30, cancelled) }).catch(() => performance.now());
      expect((await timelineOf(limiter, () => 1)).callsAt).to.deep.equal([100]);
      expect(await aborted).to.equal(30);
    });

    it('does not call a waiter that aborts just as its turn comes', async () => {
      const limiter = rateLimiter({ perSecond: 10 });
      const controller = new AbortController();
      const { sentAt, done } = begin(limiter, 2, () => 1, controller.signal);
      clock.tick(100);
      controller.abort(cancelled);
      await done;
      expect(sentAt).to.deep.equal([0]);
      expect(limiter.snapshot()).to.include({ running: 0, queued: 0 });
    });

    it("runs a waiter in its own caller's async context", async () => {
      const storage = new AsyncLocalStorage<string>();
      const limiter = rateLimiter({ perSecond: 10 });
      const all = ['a', 'b', 'c'].map((name) => storage.run(name, () => limiter.execute(() => storage.getStore())));
      expect((await outcomeOf(Promise.all(all))).value).to.deep.equal(['a', 'b', 'c']);
      storage.disable();
    });

    it('is not held against the service by a breaker, when it is full or a call times out in it', async () => {
      const breaker = circuitBreaker({ consecutiveFailures: 1 });
      const policy = pipeline(breaker, timeout(50), rateLimiter({ perSecond: 1, queue: 1 }));
      const { value } = await outcomeOf(begin(policy, 3, () => 1).done);
      expect(value.map(({ reason }) => reason?.name)).to.deep.equal([
        undefined,
        'TimeoutError',
        'RateLimiterFullError',
      ]);
      expect(breaker.state).to.equal('closed');
    });

    it('keeps nothing of 20,000 calls that have been through it', async () => {
      const limiter = rateLimiter({ perSecond: 1e6 });
      const run = async () => {
        await outcomeOf(begin(limiter, 20_000, () => 1).done.then(() => undefined));
        return heapUsed();
      };
      const before = await run();
      expect((await run()) - before).to.be.below(500_000);
    });
  });

  it("gives the operation's own result or error", async () => {
    const result = { status: 'shipped' };
    const error = tooMany();
    expect(await rateLimiter().execute(() => result)).to.equal(result);
    await expect(rateLimiter().execute(throws(error))).to.be.rejectedWith(error);
    expect(await outcomeOf(rateLimiter().execute(throws(undefined)))).to.deep.equal({ at: 0, error: undefined });
  });

  it('shows its state as plain JSON', async () => {
    const none = { running: 0, queued: 0, pausedFor: 0, ceiling: null, queue: null };
    expect(rateLimiter().snapshot()).to.deep.equal({
      type: 'rateLimiter',
      name: 'rateLimiter',
      perSecond: 10,
      ...none,
    });
    const limiter = rateLimiter({ name: 'search', perSecond: 5, queue: 9 });
    const { done } = begin(limiter, 3);
    expect(limiter.snapshot()).to.include({
      name: 'search',
      perSecond: 5,
      running: 1,
      queued: 2,
      ceiling: 5,
      queue: 9,
    });
    await outcomeOf(done);
  });

  it('is kept by perKey while it is paused, in preference to one that is idle', async () => {
    const limiters = perKey(() => rateLimiter(), { maxKeys: 2 });
    const paused = limiters.get('paused');
    await expect(paused.execute(throws(tooMany(1_000)))).to.be.rejected;
    const idle = limiters.get('idle');
    limiters.get('new');
    expect(limiters.get('paused')).to.equal(paused);
    expect(limiters.get('idle')).not.to.equal(idle);
  });

  it('is kept by perKey while a call runs or waits', async () => {
    const limiters = perKey(() => rateLimiter({ perSecond: 1 }), { maxKeys: 3 });
    void limiters.get('running').execute(hangs);
    await limiters.get('waiting').execute(() => 1);
    const waiter = limiters.get('waiting').execute(() => 1);
    for (const key of ['idle', 'new']) limiters.get(key);
    expect(limiters.snapshot()).to.have.all.keys('running', 'waiting', 'new');
    await outcomeOf(waiter);
  });

  it('refuses bad options by name', () => {
    const refuses = (options: any, message: string) => {
      expect(() => rateLimiter(options)).to.throw(TypeError, message);
    };
    for (const perSecond of [0, -1, NaN, '5', null]) refuses({ perSecond }, 'perSecond must be a number > 0');
    for (const burst of [0, 1.5, Infinity]) refuses({ burst }, 'burst must be a finite integer >= 1');
    for (const queue of [-1, 0.5]) refuses({ queue }, 'queue must be an integer >= 0');
    refuses({ adaptive: 'no' }, 'adaptive must be a boolean');
    refuses({ adaptive: false }, 'perSecond must be a finite number > 0 where adaptive is false; got undefined');
    refuses({ maxPause: -1 }, 'maxPause must be a number >= 0');
    refuses({ isThrottled: 429 }, 'isThrottled must be a function');
    refuses({ perMinute: 60 }, 'Unknown key "perMinute" in rateLimiter options');
    refuses(50, 'rateLimiter options must be an object');
  });
});

describe('rateLimiter, where a test swaps the timers under it', () => {
  async function withFakes<T>(toFake: FakeTimers.FakeMethod[], run: (fake: typeof clock) => Promise<T>) {
    const fake = FakeTimers.install({ toFake });
    try {
      return await run(fake);
    } finally {
      fake.uninstall();
    }
  }
  const ALL: FakeTimers.FakeMethod[] = ['setTimeout', 'clearTimeout', 'performance'];

  it('keeps its pace when time goes back', async () => {
    const limiter = rateLimiter({ perSecond: 10 });
    await withFakes(ALL, async (fake) => {
      fake.tick(3_600_000);
      await limiter.execute(() => 1);
    });
    await withFakes(ALL, async (fake) => {
      const { sentAt } = begin(limiter, 2, () => 1);
      await fake.runAllAsync();
      expect(sentAt).to.deep.equal([100, 200]);
    });
  });

  it('keeps its pace when only the timers are fake', async () => {
    await withFakes(['setTimeout', 'clearTimeout'], async (fake) => {
      const sentAt: number[] = [];
      begin(rateLimiter({ perSecond: 1 / 60 }), 3, () => sentAt.push(fake.now));
      await fake.runAllAsync();
      expect(sentAt.map((at) => Math.round(at / 60_000))).to.deep.equal([0, 1, 2]);
    });
  });

  it('goes on when its timer has been thrown away', async () => {
    const limiter = rateLimiter({ perSecond: 10 });
    await withFakes(ALL, () => Promise.resolve(begin(limiter, 2, hangs)));
    await withFakes(ALL, async (fake) => {
      fake.tick(5_000);
      const { sentAt } = begin(limiter, 1, hangs);
      await fake.runAllAsync();
      expect(countBetween(sentAt, 0, 200)).to.equal(1);
    });
  });
});
