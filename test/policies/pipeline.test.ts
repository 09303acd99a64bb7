import { expect } from 'chai';
import fc from 'fast-check';
import sinon from 'sinon';
import * as lib from 'undaunted';
import {
  boom,
  cancelled,
  fails,
  failsAfter,
  hangs,
  listenersOn,
  logged,
  policyWith,
  script,
  throws,
} from '../support/operations.js';
import { abortAfter, clock, outcomeOf, sleep, timelineOf, useFakeTime } from '../support/time.js';

const { bulkhead, circuitBreaker, fallback, hedge, pipeline, timeout, TimeoutError } = lib;
const own = (execute) => ({ execute });

describe('timeout', () => {
  useFakeTime();

  it('passes on what comes in time', async () => {
    expect((await timelineOf(timeout(50), () => sleep(49, 'ok'))).value).to.equal('ok');
    expect((await timelineOf(timeout(50), throws(boom))).error).to.equal(boom);
    expect(await timeout(50).wrap((n: number) => n + 1)(1)).to.equal(2);
  });

  it('abandons what does not', async () => {
    let context;
    const { error, at } = await timelineOf(timeout(50), (given) => ((context = given), failsAfter(60)));
    expect(error).to.be.instanceOf(TimeoutError).and.equal(context.signal.reason);
    expect([at, { ...context }]).to.deep.equal([50, { attempt: 1, maxAttempts: 1, isLastAttempt: true }]);
  });

  it('refuses a bad length', () => expect(() => timeout(-1)).to.throw('timeout: ms must be a number >= 0'));
});

describe('fallback', () => {
  useFakeTime();

  it('replaces an error, and only an error', async () => {
    const policy = fallback((error) => sleep(5, [error]));
    expect((await timelineOf(policy, throws(boom))).value).to.deep.equal([boom]);
    expect((await timelineOf(policy, () => 'ok')).value).to.equal('ok');
  });

  it('lets through the errors that `when` declines', async () => {
    const policy = fallback(() => 'spare', { when: async (error) => error === boom });
    expect((await timelineOf(policy, fails)).value).to.equal('spare');
    expect((await timelineOf(policy, throws('other'))).error).to.equal('other');
  });

  it("does not catch the caller's abort, nor hold it up", async () => {
    const recover = sinon.spy(hangs);
    expect((await timelineOf(fallback(recover), hangs, { signal: abortAfter(5, cancelled) })).error).to.equal(
      cancelled,
    );
    expect(recover.called).to.equal(false);
    for (const policy of [fallback(hangs), fallback(recover, { when: hangs })]) {
      expect(await timelineOf(policy, fails, { signal: abortAfter(5, cancelled) })).to.include({
        at: 5,
        error: cancelled,
      });
    }
  });

  it('refuses bad arguments', () => {
    expect(() => fallback('spare' as never)).to.throw('fallback: recover must be a function');
    expect(() => fallback(() => 1, { when: true as never })).to.throw('when must be a function');
  });
});

describe('pipeline', () => {
  useFakeTime();

  async function attemptsSeenBy(...policies) {
    const seen: string[] = [];
    await timelineOf(
      pipeline(...policies),
      ({ attempt, maxAttempts }) => (seen.push(`${attempt}/${maxAttempts}`), fails()),
    );
    return seen.join(' ');
  }

  it('nests outermost first', async () => {
    expect(await timelineOf(pipeline(policyWith(), timeout(30)), hangs)).to.deep.include({
      callsAt: [0, 130, 260],
      at: 290,
    });
    expect(await timelineOf(pipeline(timeout(150), policyWith()), fails)).to.deep.include({
      callsAt: [0, 100],
      at: 150,
    });
    expect(
      (
        await timelineOf(
          pipeline(
            fallback(() => 'spare'),
            timeout(5),
            policyWith(),
          ),
          hangs,
        )
      ).value,
    ).to.equal('spare');
  });

  it("shows the operation the innermost retry's attempt, or else a hedge's", async () => {
    const [once, twice, hedged] = [policyWith({ maxAttempts: 1 }), policyWith({ maxAttempts: 2 }), hedge({ delay: 5 })];
    expect(await attemptsSeenBy(policyWith(), timeout(9))).to.equal('1/3 2/3 3/3');
    expect(await attemptsSeenBy(policyWith(), twice)).to.equal('1/2 2/2 1/2 2/2 1/2 2/2');
    expect(await attemptsSeenBy(twice, once)).to.equal('1/1 1/1');
    expect(await attemptsSeenBy(twice, pipeline(timeout(9), hedged))).to.equal('1/2 1/2 2/2 2/2');
    expect(await attemptsSeenBy(twice, pipeline(timeout(9)))).to.equal('1/2 2/2');
    expect(await attemptsSeenBy(pipeline(twice), hedged)).to.equal('1/2 1/2 2/2 2/2');
    expect(await attemptsSeenBy(pipeline(hedged), timeout(9))).to.equal('1/2 2/2');
    expect(await attemptsSeenBy(timeout(9))).to.equal('1/1');
  });

  it('aborts the innermost signal from any level, and hands the label down', async () => {
    const { policy, statuses } = logged();
    let signal;
    const operation = (context) => ((signal = context.signal), hangs());
    const composed = pipeline(timeout(50), policy, timeout(500));
    expect((await timelineOf(composed, operation, { label: 'load' })).error).to.equal(signal.reason);
    expect(statuses[0]).to.include({ label: 'load', reason: 'aborted' });
    await timelineOf(composed, operation, { signal: abortAfter(5, cancelled) });
    expect(signal.reason).to.equal(cancelled);
  });

  it('makes no AbortController of its own', async () => {
    const made = sinon.spy(globalThis, 'AbortController');
    await pipeline(timeout(50), policyWith(), pipeline(circuitBreaker(), timeout(9))).execute(() => 1);
    expect(made.callCount).to.equal(0);
  });

  describe("with a user's own policy", () => {
    it('keeps the attempt where that policy gives none, and takes it where it counts', async () => {
      const twice = policyWith({ maxAttempts: 2 });
      expect(
        await attemptsSeenBy(
          twice,
          own((operation) => operation()),
        ),
      ).to.equal('1/2 2/2');
      expect(
        await attemptsSeenBy(
          twice,
          own((operation) => operation({ attempt: 1, maxAttempts: 1 })),
        ),
      ).to.equal('1/2 2/2');
      expect(
        await attemptsSeenBy(
          twice,
          own((operation) => operation({ attempt: 1, maxAttempts: 7 })),
        ),
      ).to.equal('1/7 1/7');
      expect(
        await attemptsSeenBy(
          own((operation) => operation({ attempt: 4 })),
          timeout(9),
        ),
      ).to.equal('4/Infinity');
      expect(await attemptsSeenBy(own((operation) => operation({ maxAttempts: 4 })))).to.equal('1/4');
    });

    it('gives it a real signal and the label, and follows the signal that it gives', async () => {
      const execute = sinon.spy((...[operation]: any[]) => operation({ signal: abortAfter(20, cancelled) }));
      const composed = pipeline(timeout(50), pipeline(own(execute)), policyWith());
      expect(await timelineOf(composed, hangs, { label: 'load' })).to.include({ at: 20, error: cancelled });
      expect(execute.firstCall.args[1].signal).to.be.instanceOf(AbortSignal);
      expect(execute.firstCall.args[1].label).to.equal('load');

      const { signal } = new AbortController();
      expect(await pipeline(own((operation) => operation({ signal }))).execute((context) => context.signal)).to.equal(
        signal,
      );
      await pipeline(own(execute)).execute(() => 1, { label: 'bare' });
      expect(execute.lastCall.args[1]).to.include({ label: 'bare', signal: undefined });
      await clock.runAllAsync();
    });

    it('ends at once on an abort that it ignores, and makes no later call for it', async () => {
      const stubborn = own((operation) => operation().catch(() => sleep(100).then(() => operation())));
      expect(await timelineOf(pipeline(stubborn), fails, { signal: abortAfter(5, cancelled) })).to.deep.equal({
        callsAt: [0],
        at: 5,
        error: cancelled,
      });
    });
  });

  it('refuses what is no policy', () => {
    expect(() => pipeline()).to.throw('pipeline needs at least one policy');
    expect(() => pipeline(timeout(1), lib.RetryPolicy.builder() as never)).to.throw(
      'pipeline: policy 2 must be a policy (call build() on a builder)',
    );
  });

  it('settles once and leaves no timer, listener or slot, whatever its layers and whenever it is aborted', async () => {
    const layer = fc.tuple(
      fc.constantFrom('retry', 'deadline', 'timeout', 'fallback', 'breaker', 'bulkhead', 'hedge'),
      fc.integer({ min: 1, max: 80 }),
    );
    const step = fc.tuple(fc.boolean(), fc.nat(60));
    const property = fc.asyncProperty(
      fc.array(layer, { minLength: 1, maxLength: 5 }),
      fc.array(step, { minLength: 1 }),
      fc.nat(250),
      async (layers, steps, abortAt) => {
        const finals = new Map<string, number>();
        const count = (key, by) => finals.set(key, (finals.get(key) ?? 0) + by);
        const budget = { recordExecution: () => count('open', 1), tryRetry: () => true };
        const logger = ({ state }) => state !== 'retrying' && count('open', -1);
        const make = {
          retry: (ms) =>
            policyWith({ attemptTimeout: ms, backoff: lib.exactBackoff(ms), maxAttempts: 2, budget, logger }),
          deadline: (ms) =>
            policyWith({ deadline: 3 * ms, backoff: lib.exactBackoff(ms), maxAttempts: 2, budget, logger }),
          timeout,
          fallback: () => fallback(() => 'spare'),
          breaker: (ms) => circuitBreaker({ consecutiveFailures: 2, openFor: ms }),
          bulkhead: (ms) => bulkhead({ concurrency: 1, queue: ms % 3 }),
          hedge: (ms) => hedge({ delay: ms }),
        };
        const policies = layers.map(([kind, ms]) => make[kind](ms));
        const signal = abortAfter(abortAt, cancelled);
        const start = clock.now;
        let calls = 0;
        const operation = () => {
          const [succeeds, ms] = steps[calls++ % steps.length]!;
          count('calls after the abort', Number(signal.aborted));
          return succeeds ? sleep(ms) : failsAfter(ms);
        };
        const composed = pipeline(...policies);
        const { at } = await outcomeOf(
          Promise.allSettled([1, 2, 3].map(() => composed.execute(operation, { signal }))),
        );

        expect(at).to.be.at.most(abortAt);
        expect(clock.now - start).to.be.at.most(abortAt + 60);
        expect([...finals.values(), listenersOn(signal)].filter(Boolean)).to.deep.equal([]);
        clock.tick(100);
        // A leaked slot or probe would refuse this call, or queue it for good.
        for (const policy of policies) expect((await timelineOf(policy, () => 'free')).value).to.equal('free');
      },
    );
    await fc.assert(property, { numRuns: 300 });
  });
});

describe('hedge', () => {
  useFakeTime();

  it('makes one call where that is quick, and aborts nothing', async () => {
    const { signal } = new AbortController();
    const made = sinon.spy(globalThis, 'DOMException');
    const { value, callsAt } = await timelineOf(hedge({ delay: 50 }), (context) => sleep(49, context.signal), {
      signal,
    });
    expect([callsAt, value.aborted, listenersOn(signal), clock.now, made.called]).to.deep.equal([
      [0],
      false,
      0,
      49,
      false,
    ]);
  });

  it('adds a call after each delay; the first success wins and the losers are aborted', async () => {
    const signals: AbortSignal[] = [];
    const timeline = await timelineOf(hedge({ delay: 50, maxAttempts: 3 }), ({ attempt, signal }) => {
      signals.push(signal);
      return attempt === 2 ? sleep(120, 'second') : failsAfter(500);
    });
    expect(timeline).to.deep.equal({ callsAt: [0, 50, 100], at: 170, value: 'second' });
    expect(signals.map((signal) => signal.reason?.name)).to.deep.equal(['AbortError', undefined, 'AbortError']);
  });

  it('starts the next call at once on a failure, and rejects with the last error when all have failed', async () => {
    const last = new Error('last');
    const operation = script(
      () => failsAfter(10),
      () => failsAfter(200, last),
      boom,
    );
    expect(await timelineOf(hedge({ delay: 50, maxAttempts: 3 }), operation)).to.deep.equal({
      callsAt: [0, 10, 60],
      at: 210,
      error: last,
    });
    expect(await timelineOf(hedge({ delay: 50 }), throws(undefined))).to.deep.equal({
      callsAt: [0, 0],
      at: 0,
      error: undefined,
    });
  });

  it('ends at once on a NonRetryableError', async () => {
    const fatal = new lib.NonRetryableError();
    expect(await timelineOf(hedge({ delay: 50, maxAttempts: 3 }), script(hangs, fatal))).to.deep.equal({
      callsAt: [0, 50],
      at: 50,
      error: fatal,
    });
  });

  it('ends at once on an abort', async () => {
    const policy = hedge({ delay: 50, maxAttempts: 9 });
    expect(await timelineOf(policy, hangs, { signal: abortAfter(70, cancelled) })).to.deep.equal({
      callsAt: [0, 50],
      at: 70,
      error: cancelled,
    });
    expect(await timelineOf(policy, hangs, { signal: AbortSignal.abort(cancelled) })).to.deep.equal({
      callsAt: [],
      at: 0,
      error: cancelled,
    });
    expect(clock.now).to.equal(70);
  });

  describe('with a budget', () => {
    const budgeted = (tryRetry, maxAttempts = 2) => {
      const budget = { recordExecution: sinon.spy(), tryRetry: sinon.spy(tryRetry) };
      return { budget, policy: hedge({ delay: 50, maxAttempts, budget }) };
    };

    it('asks before each further call, and waits for the calls under way where refused', async () => {
      const { policy, budget } = budgeted(script(true, false), 5);
      expect(await timelineOf(policy, () => sleep(300, 'ok'))).to.deep.equal({
        callsAt: [0, 50],
        at: 300,
        value: 'ok',
      });
      expect([budget.recordExecution.callCount, budget.tryRetry.callCount]).to.deep.equal([1, 2]);
      expect(await timelineOf(policy, fails)).to.deep.equal({ callsAt: [0], at: 0, error: boom });
    });

    it('keeps to maxAttempts while a slow budget is being asked', async () => {
      const { policy } = budgeted(() => sleep(20, true));
      expect(await timelineOf(policy, () => failsAfter(60))).to.deep.equal({ callsAt: [0, 70], at: 130, error: boom });
      expect((await timelineOf(budgeted(() => sleep(20, true), 3).policy, fails)).callsAt).to.deep.equal([0, 20, 40]);
    });

    it('makes no call once it has ended, and asks no more', async () => {
      const { policy, budget } = budgeted(() => sleep(20, true), 3);
      expect(await timelineOf(policy, () => sleep(60, 'ok'))).to.deep.equal({ callsAt: [0], at: 60, value: 'ok' });
      expect(clock.now).to.equal(70);
      await timelineOf(policy, hangs, { signal: abortAfter(5, cancelled) });
      expect(budget.tryRetry.callCount).to.equal(1);
    });

    it('ends with the error of a budget that throws', async () => {
      expect(await timelineOf(budgeted(throws(boom)).policy, hangs)).to.include({ at: 50, error: boom });
    });
  });

  it('refuses bad options', () => {
    expect(() => hedge({} as never)).to.throw('delay must be a finite number >= 0; got undefined');
    for (const maxAttempts of [0, Infinity])
      expect(() => hedge({ delay: 1, maxAttempts })).to.throw('maxAttempts must be a finite integer >= 1');
  });
});
