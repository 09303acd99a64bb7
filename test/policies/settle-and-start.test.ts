import { expect } from 'chai';
import sinon from 'sinon';
import { RetryError } from 'undaunted';
import { boom, cancelled, fails, failsAfter, hangs, logged, policyWith, script } from '../support/operations.js';
import { abortAfter, clock, flush, outcomeOf, sleep, useFakeTime } from '../support/time.js';

describe('settle', () => {
  useFakeTime();

  it("resolves with the value and each attempt's history", async () => {
    await clock.tickAsync(7);
    const policy = policyWith({ retryOnResult: (result) => result === 'busy' });
    const { value } = await outcomeOf(
      policy.settle(
        script(
          () => failsAfter(10),
          'busy',
          () => sleep(5, 'ok'),
        ),
      ),
    );
    expect(value).to.deep.equal({
      ok: true,
      value: 'ok',
      attempts: 3,
      elapsed: 215,
      history: [
        { attempt: 1, error: boom, startedAt: 0, duration: 10, nextAttemptIn: 100 },
        { attempt: 2, result: 'busy', startedAt: 110, duration: 0, nextAttemptIn: 100 },
        { attempt: 3, result: 'ok', startedAt: 210, duration: 5 },
      ],
    });
  });

  it('resolves with the error and the reason, and the latest 100 attempts', async () => {
    const { value } = await outcomeOf(policyWith({ maxAttempts: 120 }).settle(fails));
    expect(value).to.include({ ok: false, error: boom, reason: 'exhausted', attempts: 120 });
    expect([value.history.length, value.history[0].attempt]).to.deep.equal([100, 21]);
  });

  it('does not reject on an abort, or on bad arguments', async () => {
    const { value } = await outcomeOf(policyWith().settle(hangs, { signal: abortAfter(5, cancelled) }));
    expect(value).to.include({ ok: false, error: cancelled, reason: 'aborted', attempts: 1, elapsed: 5 });
    expect(await policyWith().settle(fails, { signal: AbortSignal.abort() })).to.deep.include({
      attempts: 0,
      history: [],
    });
    expect(await policyWith().settle(5 as never))
      .to.deep.include({ ok: false, reason: 'callback-error', attempts: 0, elapsed: 0, history: [] })
      .and.nested.include({ 'error.name': 'TypeError' });
  });
});

describe('start', () => {
  useFakeTime();

  it('shows the execution as it goes', async () => {
    const policy = policyWith({ retryOnResult: (result) => result === 'busy' });
    const handle = policy.start(
      script(
        () => sleep(10, 'busy'),
        () => failsAfter(10),
        () => sleep(10, 'ok'),
      ),
    );
    const view = () => [handle.phase, handle.attempt, handle.history.length, handle.lastError, handle.lastResult];
    expect(view()).to.deep.equal(['running', 1, 0, undefined, undefined]);
    for (const [ms, expected] of [
      [10, ['waiting', 1, 1, undefined, 'busy']],
      [100, ['running', 2, 1, undefined, 'busy']],
      [10, ['waiting', 2, 2, boom, 'busy']],
      [110, ['settled', 3, 3, boom, 'ok']],
    ] as const) {
      await clock.tickAsync(ms);
      expect(view()).to.deep.equal(expected);
    }
    handle.stop();
    expect(await handle.promise).to.equal('ok');
  });

  it('cuts a wait short on stop, twice over, and gives up with the last error', async () => {
    const afterWait = sinon.spy();
    const { policy, story } = logged({ hooks: { afterWait } });
    const { promise, stop } = policy.start(fails);
    setTimeout(() => (stop(), stop()), 30);
    expect(await outcomeOf(promise)).to.deep.equal({ at: 30, error: boom });
    expect([story(), afterWait.called, clock.now]).to.deep.equal([['1 retrying', '1 stopped'], false, 30]);
  });

  it('lets a running attempt finish', async () => {
    for (const [operation, outcome, ending] of [
      [() => sleep(50, 'ok'), { value: 'ok' }, '1 succeeded'],
      [() => failsAfter(50), { error: boom }, '1 stopped'],
    ] as const) {
      let signal;
      const { policy, story } = logged();
      const handle = policy.start((context) => ((signal = context.signal), operation()));
      handle.stop();
      expect(await outcomeOf(handle.promise)).to.deep.equal({ at: 50, ...outcome });
      expect([story(), signal.aborted]).to.deep.equal([[ending], false]);
    }
  });

  it('gives up with a RetryError where there is no error to give', async () => {
    const beforeAttempt = sinon.spy();
    for (const options of [{ initialDelay: 50 }, { hooks: { beforeAttempt } }]) {
      const early = policyWith(options).start(fails);
      early.stop();
      const { error, at } = await outcomeOf(early.promise);
      expect(error).to.be.instanceOf(RetryError).and.include({ reason: 'stopped', attempts: 0 });
      expect([at, beforeAttempt.called]).to.deep.equal([0, false]);
    }
    const polling = policyWith({ retryOnResult: () => true }).start(() => 'busy');
    setTimeout(polling.stop, 150);
    expect((await outcomeOf(polling.promise)).error).to.include({ reason: 'stopped', attempts: 2, result: 'busy' });
  });

  for (const [place, calls, at] of [
    ['precondition', 0, 0],
    ['beforeAttempt', 0, 0],
    ['afterAttempt', 1, 0],
    ['retryOnError', 1, 0],
    ['logger', 1, 0],
    ['beforeWait', 1, 0],
    ['afterWait', 1, 100],
    ['finally', 3, 200],
  ] as const) {
    it(`can be stopped from inside ${place}`, async () => {
      const stop = () => (handle.stop(), true);
      const operation = sinon.spy(fails);
      const options = /^(before|after|finally)/.test(place) ? { hooks: { [place]: stop } } : { [place]: stop };
      const handle = policyWith({ ...options, wrapErrors: true }).start(operation);
      const outcome = await outcomeOf(handle.promise);
      expect([operation.callCount, outcome.at]).to.deep.equal([calls, at]);
      expect(outcome.error.reason).to.equal(place === 'finally' ? 'exhausted' : 'stopped');
    });
  }

  it('leaves no unhandled rejection where a stopped execution is never awaited', async () => {
    const handle = policyWith().start(fails);
    handle.stop();
    await flush();
    expect(handle.phase).to.equal('settled');
  });

  it('throws at once on bad arguments', () => {
    expect(() => policyWith().start(undefined as never)).to.throw('operation must be a function');
  });
});
