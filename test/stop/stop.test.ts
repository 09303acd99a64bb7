import { expect } from 'chai';
import { allOf, anyOf, neverStop, stopAfterAttempts, stopAfterElapsed, stopWhen } from 'undaunted';
import { boom, fails, policyWith, script, stateAt } from '../support/operations.js';
import { sleep, timelineOf, useFakeTime } from '../support/time.js';

const stopping = (stop, maxAttempts?) => policyWith({ stop, maxAttempts });

describe('stop conditions', () => {
  useFakeTime();

  for (const [name, stop, calls] of [
    ['after 7 attempts', stopAfterAttempts(7), 7],
    ['when the next attempt would begin after 300 ms', stopAfterElapsed(300), 4],
    ['when the next attempt would begin after 299 ms', stopAfterElapsed(299), 3],
    ['when asked', stopWhen(({ attempt }, delay) => attempt * delay >= 600), 6],
    ['when any does', anyOf(stopAfterAttempts(9), stopAfterElapsed(100)), 2],
    ['when all do', allOf(stopAfterAttempts(4), stopAfterElapsed(100)), 4],
    ['when all do, time last', allOf(stopAfterAttempts(2), stopAfterElapsed(500)), 6],
  ] as const) {
    it(`stops ${name}`, async () => {
      const { callsAt, error } = await timelineOf(stopping(stop), fails);
      expect(callsAt).to.have.length(calls);
      expect(error).to.equal(boom);
    });
  }

  it('lifts the default limit, and applies beside a chosen one', async () => {
    const eighth = script(...Array(7).fill(boom), 'ok');
    expect((await timelineOf(stopping(neverStop()), eighth)).value).to.equal('ok');
    expect((await timelineOf(stopping(neverStop(), 2), fails)).callsAt).to.have.length(2);
    expect((await timelineOf(stopping(stopAfterAttempts(2), 4), fails)).callsAt).to.have.length(2);
  });

  it('interrupts nothing', async () => {
    expect(await timelineOf(stopping(stopAfterElapsed(10)), () => sleep(500, 'ok'))).to.include({ value: 'ok' });
  });

  it('carries the attempt limit through to the operation', async () => {
    const [two, four, none] = [stopAfterAttempts(2), stopAfterAttempts(4), neverStop()];
    const limits = [anyOf(four, two, none), allOf(two, four), allOf(two, none), anyOf(none)].map(
      (stop) => stop.maxAttempts,
    );
    expect(limits).to.deep.equal([2, 4, undefined, undefined]);
    expect(await stopping(anyOf(four, none)).execute(({ maxAttempts }) => maxAttempts)).to.equal(4);
    expect([1, 2, 3].map((attempt) => two.shouldStop(stateAt(attempt), 0))).to.deep.equal([false, true, true]);
  });

  it('ends with a TypeError where stopWhen is async', async () => {
    const { error } = await timelineOf(stopping(stopWhen((async () => false) as never)), fails);
    expect(error.message).to.equal(
      'The answer from stopWhen must be true or false (for async, use retryOnError); got a promise',
    );
    expect(error.cause).to.equal(boom);
  });

  it('refuses bad arguments', () => {
    expect(() => stopAfterAttempts(1.5)).to.throw('stopAfterAttempts: attempts must be an integer >= 1; got 1.5');
    expect(() => stopAfterElapsed(-1)).to.throw('stopAfterElapsed: ms must be a number >= 0; got -1');
    expect(() => stopWhen(null as never)).to.throw('stopWhen: predicate must be a function; got null');
    expect(() => anyOf()).to.throw('anyOf needs at least one stop condition');
    expect(() => allOf(neverStop(), (() => true) as never)).to.throw('allOf: condition 2 must be like');
    expect(() => anyOf(undefined as never)).to.throw('anyOf: condition 1 must be like');
    expect(() => allOf(neverStop(), null as never)).to.throw('allOf: condition 2 must be like');
  });
});
