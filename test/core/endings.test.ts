import { expect } from 'chai';
import { inspect } from 'node:util';
import sinon from 'sinon';
import {
  customBackoff,
  customJitter,
  exactBackoff,
  NonRetryableError,
  RetryError,
  stopWhen,
  TimeoutError,
} from 'undaunted';
import { boom, fails, hangs, logged, policyWith, script, throws } from '../support/operations.js';
import { sleep, timelineOf, useFakeTime } from '../support/time.js';

describe('how an execution ends', () => {
  useFakeTime();

  it('gives the first success, sync or async', async () => {
    expect(await timelineOf(policyWith(), () => 1)).to.deep.equal({ callsAt: [0], at: 0, value: 1 });
    expect(await timelineOf(policyWith(), script(boom, boom, 'ok'))).to.deep.equal({
      callsAt: [0, 100, 200],
      at: 200,
      value: 'ok',
    });
  });

  it('does not wait after the last attempt', async () => {
    expect(await timelineOf(policyWith({ backoff: exactBackoff(1_000) }), fails)).to.deep.equal({
      callsAt: [0, 1_000, 2_000],
      at: 2_000,
      error: boom,
    });
  });

  it('tells the operation which attempt it is', async () => {
    const seen: unknown[] = [];
    await timelineOf(policyWith({ maxAttempts: 2 }), ({ attempt, maxAttempts, isLastAttempt, signal }) => {
      seen.push([attempt, maxAttempts, isLastAttempt, signal.aborted]);
      return fails();
    });
    expect(seen).to.deep.equal([
      [1, 2, false, false],
      [2, 2, true, false],
    ]);
  });

  for (const thrown of ['text', null, undefined, 0, Object.freeze(new Error('frozen')), Symbol('odd')]) {
    it(`retries a sync throw of ${inspect(thrown instanceof Error ? thrown.message : thrown)}, and rejects with that very value`, async () => {
      for (const options of [{}, { attemptTimeout: 50 }, { deadline: 5_000 }]) {
        const timeline = await timelineOf(policyWith(options), throws(thrown));
        expect(timeline.callsAt).to.have.length(3);
        expect(timeline).to.have.property('error', thrown);
      }
    });
  }

  it('rejects with the last error, not the first', async () => {
    const last = new Error('last');
    expect((await timelineOf(policyWith(), script(boom, boom, last))).error).to.equal(last);
  });

  it('retries only the errors that the predicate accepts', async () => {
    const fatal = new Error('fatal');
    const retryOnError = sinon.spy((error) => error === boom);
    const { policy, story } = logged({ retryOnError, maxAttempts: 9 });
    expect(await timelineOf(policy, script(boom, fatal))).to.deep.equal({ callsAt: [0, 100], at: 100, error: fatal });
    expect(story()).to.deep.equal(['1 retrying', '2 non-retryable']);
    expect(retryOnError.lastCall.args).to.deep.equal([
      fatal,
      { attempt: 2, elapsed: 100, previousDelay: 100, threw: true, error: fatal, result: undefined },
    ]);
  });

  it('awaits an async predicate', async () => {
    expect((await timelineOf(policyWith({ retryOnError: () => sleep(5, false) }), fails)).callsAt).to.deep.equal([0]);
    expect((await timelineOf(policyWith({ retryOnResult: () => sleep(5, false) }), () => 1)).value).to.equal(1);
    expect((await timelineOf(policyWith({ retryOnError: () => sleep(5, true) }), fails)).callsAt).to.deep.equal([
      0, 105, 210,
    ]);
  });

  it('retries an unwanted result, and gives up on it with a RetryError', async () => {
    const retryOnResult = sinon.spy((result) => result !== 'done');
    const policy = policyWith({ retryOnResult });
    expect((await timelineOf(policy, script('busy', 'done'))).value).to.equal('done');
    expect(retryOnResult.firstCall.args).to.deep.equal([
      'busy',
      { attempt: 1, elapsed: 0, previousDelay: 0, threw: false, error: undefined, result: 'busy' },
    ]);

    const first = new Error('first');
    const { error } = await timelineOf(policy, script(first, boom, 'busy'));
    expect(error).to.be.instanceOf(RetryError);
    expect(error).to.deep.include({
      name: 'RetryError',
      message: 'Policy "retry" gave up after 3 attempts in 200 ms (exhausted): the last result was unwanted',
      reason: 'exhausted',
      attempts: 3,
      elapsed: 200,
      errors: [first, boom],
      result: 'busy',
      cause: boom,
    });
    expect((await timelineOf(policy, () => 'busy')).error).not.to.have.property('cause');
    expect((await timelineOf(policy, script('busy', boom))).error).to.equal(boom);
  });

  it('wraps the last error on request, and keeps the latest 100', async () => {
    const { policy, story } = logged({ wrapErrors: true, maxAttempts: 130 });
    const { error } = await timelineOf(policy, ({ attempt }) => Promise.reject(attempt));
    expect(error).to.include({ reason: 'exhausted', attempts: 130, cause: 130, result: undefined });
    expect(error.errors).to.deep.equal(Array.from({ length: 100 }, (_, index) => index + 31));
    expect(story().slice(-2)).to.deep.equal(['129 retrying', '130 exhausted']);
    const refused = await timelineOf(policyWith({ wrapErrors: true, retryOnError: () => false }), fails);
    expect(refused.error).to.include({ reason: 'non-retryable', cause: boom });
  });

  it('rethrows a NonRetryableError at once, through wrapErrors and outer policies', async () => {
    class Declined extends NonRetryableError {}
    const declined = new Declined('no');
    const { policy: inner, story } = logged({ wrapErrors: true, retryOnError: () => true });
    expect(await timelineOf(policyWith(), () => inner.execute(throws(declined)))).to.deep.equal({
      callsAt: [0],
      at: 0,
      error: declined,
    });
    expect(story()).to.deep.equal(['1 non-retryable']);
  });

  it('tells its error classes and their subclasses apart', () => {
    class Declined extends NonRetryableError {}
    expect(new Declined()).to.be.instanceOf(Declined).and.instanceOf(NonRetryableError).and.instanceOf(Error);
    for (const other of [new NonRetryableError(), null, 'x']) expect(other instanceof Declined).to.equal(false);
    for (const other of [new TimeoutError(), boom, undefined])
      expect(other instanceof NonRetryableError).to.equal(false);
    expect(String(new NonRetryableError('no'))).to.equal('NonRetryableError: no');
  });

  const fault = new Error('fault');
  for (const [name, options] of Object.entries({
    predicate: { retryOnError: throws(fault) },
    'async predicate': { retryOnError: () => Promise.reject(fault) },
    backoff: { backoff: customBackoff(throws(fault)) },
    jitter: { jitter: customJitter(throws(fault)) },
    'stop condition': { stop: stopWhen(throws(fault)) },
    retryAfter: { retryAfter: throws(fault) },
    sleep: { sleep: () => Promise.reject(fault) },
    budget: { budget: { recordExecution: () => undefined, tryRetry: throws(fault) } },
  })) {
    it(`ends with the error of a ${name} that throws, unwrapped`, async () => {
      for (const wrapErrors of [false, true]) {
        const { policy, statuses } = logged({ ...options, wrapErrors });
        expect(await timelineOf(policy, fails)).to.deep.equal({ callsAt: [0], at: 0, error: fault });
        expect(statuses.at(-1)).to.include({ state: 'failed', reason: 'callback-error', error: fault });
      }
    });
  }

  for (const delay of [NaN, -1, '5', undefined]) {
    it(`ends with a TypeError where a strategy gives ${String(delay)}`, async () => {
      for (const [name, make] of [
        ['backoff', customBackoff],
        ['jitter', customJitter],
      ] as const) {
        const { error, callsAt } = await timelineOf(policyWith({ [name]: make(() => delay as number) }), fails);
        expect(error).to.be.instanceOf(TypeError).and.include({ cause: boom });
        expect(error.message).to.match(new RegExp(`^${name} delay must be a number >= 0; got `));
        expect(callsAt).to.deep.equal([0]);
      }
    });
  }

  it("keeps the caller in the stack of a later attempt's error, and of a timeout", async () => {
    const fresh = async () => {
      await Promise.resolve();
      throw new Error('fresh');
    };
    for (const [options, operation] of [
      [{}, fresh],
      [{}, () => Promise.reject(new Error('sync'))],
      [{ attemptTimeout: 50 }, fresh],
      [{ attemptTimeout: 50 }, hangs],
      [{ deadline: 5_000 }, fresh],
    ] as const) {
      const chargeCustomer = async () => {
        await policyWith(options).execute(operation);
      };
      const caught = chargeCustomer().catch((error) => error.stack);
      expect((await timelineOf(policyWith(), () => caught)).value).to.include('chargeCustomer');
    }
  });

  it('refuses an async strategy that rejects, and leaves no unhandled rejection', async () => {
    const rejects = (() => Promise.reject(new Error('late'))) as never;
    for (const [options, source] of [
      [{ backoff: customBackoff(rejects) }, 'backoff'],
      [{ jitter: customJitter(rejects) }, 'jitter'],
      [{ retryAfter: rejects }, 'retryAfter'],
    ] as const) {
      const { error } = await timelineOf(policyWith(options), fails);
      expect(error.message).to.match(new RegExp(`^${source} delay must be .+; got a promise$`));
    }
  });
});
