import { expect } from 'chai';
import fc from 'fast-check';
import sinon from 'sinon';
import { hedge, retryBudget, stopAfterElapsed } from 'undaunted';
import { boom, cancelled, fails, hangs, heapUsed, logged, policyWith } from '../support/operations.js';
import { abortAfter, clock, sleep, timelineOf, useFakeTime } from '../support/time.js';

function drain(budget, executions = 0) {
  for (let count = 0; count < executions; count++) budget.recordExecution();
  let granted = 0;
  while (granted < 1e4 && budget.tryRetry()) granted++;
  return granted;
}

describe('retryBudget', () => {
  useFakeTime();

  it('shows what is left, and what it has counted in its window', () => {
    const budget = retryBudget({ ratio: 0.5, minPerSecond: 1, window: 1_000 });
    for (let execution = 0; execution < 5; execution++) budget.recordExecution();
    void budget.tryRetry();
    expect(budget.snapshot()).to.deep.equal({ type: 'retryBudget', remaining: 2, executions: 5, retries: 1 });
    clock.tick(1_000);
    expect(budget.snapshot()).to.deep.equal({ type: 'retryBudget', remaining: 1, executions: 0, retries: 0 });
  });

  it('allows a floor of 10 a second over 10 s, and a fifth of the executions, by default', () => {
    const budget = retryBudget();
    expect([drain(budget), drain(budget, 50)]).to.deep.equal([100, 10]);
    clock.tick(9_999);
    expect(drain(budget)).to.equal(0);
    clock.tick(1);
    expect(drain(budget)).to.equal(100);
  });

  it('slides, and does not lose a retry to rounding', () => {
    const budget = retryBudget({ ratio: 0.29, minPerSecond: 0, window: 1_000 });
    expect(drain(budget, 100)).to.equal(29);
    clock.tick(50);
    for (let count = 0; count < 200; count++) budget.recordExecution();
    clock.tick(950);
    expect(drain(budget)).to.equal(58);
  });

  it('forgets what a clock that was swapped has left in the future', () => {
    clock.tick(60_000);
    const budget = retryBudget();
    drain(budget);
    clock.reset();
    expect(drain(budget)).to.equal(100);
  });

  it('never grants past its formula, and refuses only within a twentieth of a window of it', () => {
    const event = fc.tuple(fc.nat(60), fc.boolean());
    fc.assert(
      fc.property(fc.array(event, { minLength: 200, maxLength: 300 }), (events) => {
        const budget = retryBudget({ ratio: 0.5, minPerSecond: 2, window: 1_000 });
        const executions: number[] = [];
        const retries: number[] = [];
        const within = (times, ms) => times.filter((time) => clock.now - time < ms).length;
        for (const [ms, isExecution] of events) {
          clock.tick(ms);
          if (isExecution) {
            budget.recordExecution();
            executions.push(clock.now);
          } else if (budget.tryRetry()) {
            retries.push(clock.now);
            expect(within(retries, 1_000)).to.be.at.most(0.5 * within(executions, 1_000) + 2);
          } else expect(within(retries, 1_050) + 1).to.be.above(0.5 * within(executions, 950) + 2);
        }
      }),
    );
  });

  it('takes constant memory', () => {
    const budget = retryBudget();
    const before = heapUsed();
    for (let count = 0; count < 200_000; count++) budget.recordExecution();
    expect(heapUsed() - before).to.be.below(2e6);
    expect(budget.tryRetry()).to.equal(true);
  });

  it('gives each of two failing executions all its attempts, where it is ample', async () => {
    const policy = policyWith({ budget: retryBudget() });
    for (let run = 0; run < 2; run++) expect((await timelineOf(policy, fails)).callsAt).to.have.length(3);
  });

  it('is shared by policies, and a refusal ends with the last error', async () => {
    const budget = retryBudget({ ratio: 0, minPerSecond: 0.3 });
    await timelineOf(policyWith({ budget }), fails);
    const { policy, story } = logged({ budget });
    expect(await timelineOf(policy, fails)).to.deep.equal({ callsAt: [0, 100], at: 100, error: boom });
    expect(story()).to.deep.equal(['1 retrying', '2 budget']);
  });

  it('hears of each execution once, and is asked only for a retry that would otherwise happen', async () => {
    const budget = { recordExecution: sinon.spy(), tryRetry: sinon.spy(() => sleep(5, true)) };
    for (const options of [{ retryOnError: () => false }, { maxAttempts: 1 }, { stop: stopAfterElapsed(1) }]) {
      await timelineOf(policyWith({ budget, ...options }), fails);
    }
    expect((await timelineOf(policyWith({ budget }), fails)).callsAt).to.deep.equal([0, 105, 210]);
    expect([budget.recordExecution.callCount, budget.tryRetry.callCount]).to.deep.equal([4, 2]);
  });

  for (const [name, policyFor] of [
    ['a retry policy', (budget) => policyWith({ budget })],
    ['a hedge', (budget) => hedge({ delay: 100, budget })],
  ] as const) {
    it(`may record executions by a promise: ${name} does not wait for it, and reports its first rejection`, async () => {
      const report = sinon.stub(console, 'error');
      const policy = policyFor({ recordExecution: () => sleep(5).then(fails), tryRetry: () => true });
      for (const value of [1, 2]) expect(await timelineOf(policy, () => value)).to.include({ at: 0, value });
      await clock.tickAsync(10);
      expect(report.args).to.deep.equal([['undaunted: recordExecution failed', boom]]);
    });
  }

  it('does not hold up an abort', async () => {
    const policy = policyWith({ budget: { recordExecution: () => undefined, tryRetry: hangs } });
    expect(await timelineOf(policy, fails, { signal: abortAfter(5, cancelled) })).to.include({
      at: 5,
      error: cancelled,
    });
  });

  it('refuses bad options', () => {
    for (const key of ['ratio', 'minPerSecond', 'window'])
      expect(() => retryBudget({ [key]: -1 })).to.throw(`${key} must be`);
  });
});
