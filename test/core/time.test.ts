import { expect } from 'chai';
import sinon from 'sinon';
import { customBackoff, exactBackoff, exponentialBackoff, stopAfterElapsed, TimeoutError } from 'undaunted';
import { abortAfter, clock, sleep, timelineOf, useFakeTime } from '../support/time.js';
import { boom, cancelled, fails, failsAfter, hangs, logged, policyWith, script } from '../support/operations.js';

const asking = (retryAfterMs) => () => Promise.reject(Object.assign(new Error('busy'), { retryAfterMs }));

describe('time', () => {
  useFakeTime();

  describe('attemptTimeout', () => {
    it('abandons a slow attempt, and gives the next a fresh signal', async () => {
      const signals: AbortSignal[] = [];
      const timeline = await timelineOf(policyWith({ attemptTimeout: 50 }), ({ attempt, signal }) => {
        signals.push(signal);
        return attempt === 1 ? hangs() : sleep(49, 'ok');
      });
      expect(timeline).to.deep.equal({ callsAt: [0, 150], at: 199, value: 'ok' });
      expect(signals.map((signal) => signal.aborted)).to.deep.equal([true, false]);
      expect(signals[0]?.reason)
        .to.be.instanceOf(TimeoutError)
        .and.include({ name: 'TimeoutError', message: 'Attempt 1 of policy "retry" timed out after 50 ms' });
    });

    it('is judged like any other error', async () => {
      const policy = policyWith({ attemptTimeout: 50, retryOnError: (error) => !(error instanceof TimeoutError) });
      const { error, at } = await timelineOf(policy, hangs);
      expect([error.name, at]).to.deep.equal(['TimeoutError', 50]);
    });

    it('ignores what abandoned work does later, or does on being aborted', async () => {
      const policy = policyWith({ attemptTimeout: 50 });
      const onAbort = ({ signal }) => new Promise((resolve) => signal.addEventListener('abort', resolve));
      for (const operation of [() => failsAfter(60), () => sleep(60, 'late'), onAbort]) {
        const { error, at } = await timelineOf(policy, operation);
        expect([error.name, at]).to.deep.equal(['TimeoutError', 350]);
      }
    });

    it('gives an aborted signal to an attempt that reads it late, and always the same one', async () => {
      let context;
      await timelineOf(policyWith({ attemptTimeout: 5, maxAttempts: 1 }), (given) => ((context = given), hangs()));
      expect(context.signal.reason).to.be.instanceOf(TimeoutError);
      expect(context.signal).to.equal(context.signal);
    });
  });

  describe('deadline', () => {
    it('interrupts an attempt, with the last error as the cause', async () => {
      let signal;
      const { policy, story } = logged({ deadline: 100, backoff: exactBackoff(0), wrapErrors: true });
      const operation = script(
        () => failsAfter(95),
        (context) => ((signal = context.signal), hangs()),
      );
      const { error, at } = await timelineOf(policy, operation);
      expect(at).to.equal(100);
      expect(error)
        .to.be.instanceOf(TimeoutError)
        .and.include({ cause: boom, message: 'Policy "retry" timed out at its deadline of 100 ms, after 2 attempts' });
      expect(signal.reason).to.equal(error);
      expect(story()).to.deep.equal(['1 retrying', '2 deadline']);
    });

    it('does not begin a wait that would reach it', async () => {
      const tryRetry = sinon.stub().returns(true);
      const { policy, story } = logged({
        deadline: 5_000,
        backoff: exponentialBackoff(1_000),
        maxAttempts: 9,
        budget: { tryRetry, recordExecution: () => undefined },
      });
      expect(await timelineOf(policy, fails)).to.deep.equal({ callsAt: [0, 1_000, 3_000], at: 3_000, error: boom });
      expect(story().at(-1)).to.equal('3 deadline');
      expect(tryRetry.callCount).to.equal(2);
      const exact = logged({ deadline: 100 });
      expect(await timelineOf(exact.policy, fails)).to.include({ at: 0, error: boom });
      expect(exact.story()).to.deep.equal(['1 deadline']);
    });

    it('does not begin one after a slow hook either, nor an initial delay', async () => {
      const slow = policyWith({ deadline: 150, hooks: { beforeWait: () => sleep(50) } });
      expect(await timelineOf(slow, fails)).to.include({ at: 50, error: boom });
      const { error, at } = await timelineOf(policyWith({ deadline: 50, initialDelay: 50 }), fails);
      expect([error.reason, error.attempts, at]).to.deep.equal(['deadline', 0, 0]);
    });

    it('interrupts a predicate that hangs', async () => {
      const { error, at } = await timelineOf(policyWith({ deadline: 70, retryOnError: hangs }), fails);
      expect([error.name, error.cause, at]).to.deep.equal(['TimeoutError', boom, 70]);
    });
  });

  describe('retryAfter', () => {
    it("raises the wait to the error's own retryAfterMs, and never lowers it", async () => {
      expect((await timelineOf(policyWith(), asking(700))).callsAt).to.deep.equal([0, 700, 1_400]);
      expect((await timelineOf(policyWith({ maxDelay: 700 }), asking(700))).callsAt).to.deep.equal([0, 700, 1_400]);
      for (const junk of [30, -1, NaN, 'soon', null]) {
        expect((await timelineOf(policyWith(), asking(junk))).callsAt).to.deep.equal([0, 100, 200]);
      }
    });

    it('gives up where the wait is past maxDelay, or endless', async () => {
      for (const [maxDelay, asked] of [
        [500, 501],
        [Infinity, Infinity],
      ]) {
        const { policy, story } = logged({ maxDelay });
        expect((await timelineOf(policy, asking(asked))).error).to.include({ retryAfterMs: asked });
        expect(story()).to.deep.equal(['1 retry-after']);
      }
    });

    it('takes a function in place of the default, and shows its wait to the stop condition', async () => {
      const retryAfter = ({ attempt }) => (attempt === 1 ? 300 : undefined);
      expect((await timelineOf(policyWith({ retryAfter }), asking(900))).callsAt).to.deep.equal([0, 300, 400]);
      expect((await timelineOf(policyWith({ retryAfter, stop: stopAfterElapsed(299) }), fails)).callsAt).to.deep.equal([
        0,
      ]);
    });
  });

  it('waits before the first attempt only', async () => {
    expect((await timelineOf(policyWith({ initialDelay: 30 }), fails)).callsAt).to.deep.equal([30, 130, 230]);
  });

  it('gives the backoff the previous wait, with or without a signal', async () => {
    const policy = policyWith({ backoff: customBackoff(({ previousDelay }) => previousDelay + 10), maxAttempts: 4 });
    for (const options of [{}, { signal: new AbortController().signal }]) {
      expect((await timelineOf(policy, fails, options)).callsAt).to.deep.equal([0, 10, 30, 60]);
    }
  });

  for (const jump of [3_600_000, -3_600_000]) {
    it(`is not moved by a wall clock that jumps ${jump} ms`, async () => {
      const policy = policyWith({ deadline: 1_000, stop: stopAfterElapsed(250), maxAttempts: 9 });
      const { callsAt } = await timelineOf(policy, () => (clock.setSystemTime(Date.now() + jump), fails()));
      expect(callsAt).to.deep.equal([0, 100, 200]);
    });
  }

  it('lets a wait, a timeout and a deadline past 2^31 ms last their length', async () => {
    const long = 2 ** 31;
    expect((await timelineOf(policyWith({ backoff: exactBackoff(long) }), fails)).callsAt).to.deep.equal([
      0,
      long,
      2 * long,
    ]);
    expect((await timelineOf(policyWith({ attemptTimeout: 3 * long, maxAttempts: 1 }), hangs)).at).to.equal(3 * long);
    expect((await timelineOf(policyWith({ deadline: long }), hangs)).at).to.equal(long);
    const signal = abortAfter(long - 5, cancelled);
    const before = clock.now;
    expect((await timelineOf(policyWith({ backoff: exactBackoff(3 * long) }), fails, { signal })).error).to.equal(
      cancelled,
    );
    expect(clock.now - before).to.equal(long - 5);
  });

  it('hands waiting to a custom sleep, whose signal aborts with the caller', async () => {
    const quick = sinon.stub().resolves();
    expect((await timelineOf(policyWith({ sleep: quick }), fails)).callsAt).to.deep.equal([0, 0, 0]);
    expect(quick.args.map(([ms]) => ms)).to.deep.equal([100, 100]);
    const endless = sinon.stub().returns(hangs());
    const { at } = await timelineOf(policyWith({ sleep: endless }), fails, { signal: abortAfter(7, cancelled) });
    expect([at, endless.firstCall.args[1].reason]).to.deep.equal([7, cancelled]);
  });

  it('unreferences its timers only on request', async () => {
    const setTimer = sinon.spy(globalThis, 'setTimeout');
    for (const unref of [true, undefined]) {
      for (const options of [{}, { attemptTimeout: 500, deadline: 900 }]) {
        setTimer.resetHistory();
        const execution = policyWith({ ...options, unref }).execute(script(boom, () => 'ok'));
        const atFirst = setTimer.returnValues.map((timer) => timer.hasRef());
        await clock.tickAsync(1);
        expect(new Set([...atFirst, setTimer.lastCall.returnValue.hasRef()])).to.deep.equal(new Set([!unref]));
        await clock.runAllAsync();
        await execution;
      }
    }
  });

  it('works where a timer is a number, as in browsers', async () => {
    const fake = globalThis.setTimeout;
    const stub = sinon.stub(globalThis, 'setTimeout').callsFake(((...args: [never]) => Number(fake(...args))) as never);
    expect((await timelineOf(policyWith({ unref: true, attemptTimeout: 5 }), script(boom, 'ok'))).value).to.equal('ok');
    stub.restore();
  });

  it('begins no attempt past the deadline, where a stalled event loop makes both timers overdue', async () => {
    const { policy, story } = logged({ deadline: 150 });
    setTimeout(() => sinon.stub(performance, 'now').callsFake(() => clock.now + 50), 20);
    const { callsAt, error } = await timelineOf(policy, fails);
    expect([callsAt, story()]).to.deep.equal([[0], ['1 retrying', '1 deadline']]);
    expect(error).to.be.instanceOf(TimeoutError).with.property('cause', boom);
  });

  it('refuses a retryAfter that gives no number', async () => {
    for (const [answer, got] of [
      [Promise.resolve(5), 'a promise'],
      [new Date(), 'an object'],
      ['5', '"5"'],
    ] as const) {
      const { error } = await timelineOf(policyWith({ retryAfter: () => answer as never }), fails);
      expect(error).to.include({ message: `retryAfter delay must be a number; got ${got}`, cause: boom });
    }
  });

  it('keeps the list of timers that Node has for a duration only after a short timeout', async () => {
    const fake = globalThis.setTimeout;
    const timers: NodeJS.Timeout[] = [];
    sinon
      .stub(globalThis, 'setTimeout')
      .callsFake(((...args: [never]) => (timers[timers.length] = fake(...args))) as never);
    for (const options of [{ attemptTimeout: 1_000 }, { attemptTimeout: 100_000 }, { deadline: 1_000 }])
      await policyWith(options).execute(() => 1);
    expect(timers.map((timer) => timer.hasRef())).to.deep.equal([false, true, true]);
  });
});
