import { expect } from 'chai';
import sinon from 'sinon';
import { RetryError, RetryPolicy, TimeoutError } from 'undaunted';
import {
  boom,
  cancelled,
  fails,
  failsAfter,
  hangs,
  logged,
  policyWith,
  script,
  throws,
} from '../support/operations.js';
import { abortAfter, sleep, timelineOf, useFakeTime } from '../support/time.js';

const HOOKS = ['beforeAttempt', 'afterAttempt', 'beforeWait', 'afterWait', 'finally'];

describe('hooks', () => {
  useFakeTime();

  it('may be the methods of a class, as settings may be its getters', async () => {
    class Counter {
      #count = 0;
      beforeAttempt() {
        this.#count++;
      }
      get count() {
        return this.#count;
      }
    }
    const hooks = new Counter();
    const options = new (class {
      hooks = hooks;
      get maxAttempts() {
        return 2;
      }
    })();
    await timelineOf(RetryPolicy.builder(options).build().toBuilder().build(), fails);
    expect(hooks.count).to.equal(2);
  });

  it('are awaited in order, each with its state', async () => {
    const seen: unknown[] = [];
    const hook = (name) => (state, delay) => {
      seen.push([name, state.attempt, state.elapsed, state.error ?? state.result, delay]);
      return sleep(1);
    };
    const hooks = Object.fromEntries(HOOKS.map((name) => [name, hook(name)]));
    expect(await timelineOf(policyWith({ hooks }), script(boom, 'ok'))).to.deep.equal({
      callsAt: [1, 105],
      at: 107,
      value: 'ok',
    });
    expect(seen).to.deep.equal([
      ['beforeAttempt', 1, 0, undefined, undefined],
      ['afterAttempt', 1, 1, boom, undefined],
      ['beforeWait', 1, 2, boom, 100],
      ['afterWait', 1, 103, boom, 100],
      ['beforeAttempt', 2, 104, boom, undefined],
      ['afterAttempt', 2, 105, 'ok', undefined],
      ['finally', 2, 106, 'ok', undefined],
    ]);
  });

  it("do not use up an attempt's timeout", async () => {
    const policy = policyWith({
      attemptTimeout: 10,
      hooks: { beforeAttempt: () => sleep(50), afterAttempt: () => sleep(50) },
    });
    expect((await timelineOf(policy, () => sleep(9, 'ok'))).value).to.equal('ok');
  });

  const fault = new Error('fault');
  for (const [name, calls] of [
    ['beforeAttempt', 0],
    ['afterAttempt', 1],
    ['beforeWait', 1],
    ['afterWait', 1],
    ['finally', 3],
  ] as const) {
    it(`end the execution where ${name} throws or rejects`, async () => {
      for (const hook of [throws(fault), () => Promise.reject(fault)]) {
        const { policy, statuses } = logged({ hooks: { [name]: hook }, wrapErrors: true });
        const { callsAt, error } = await timelineOf(policy, fails);
        expect([callsAt.length, error]).to.deep.equal([calls, fault]);
        expect(statuses.filter(({ state }) => state !== 'retrying')).to.have.length(1);
        expect(statuses.at(-1)).to.include({ reason: 'callback-error', error: fault });
      }
    });
  }

  it('do not repeat a call that succeeded', async () => {
    expect(await timelineOf(policyWith({ hooks: { afterAttempt: throws(fault) } }), () => 'ok')).to.deep.equal({
      callsAt: [0],
      at: 0,
      error: fault,
    });
  });

  for (const name of HOOKS.slice(0, 4)) {
    it(`give way to an abort while ${name} hangs, and finally still runs`, async () => {
      const last = sinon.spy(() => failsAfter(500, fault));
      const policy = policyWith({ hooks: { [name]: hangs, finally: last } });
      expect(await timelineOf(policy, fails, { signal: abortAfter(150, cancelled) })).to.include({
        at: 150,
        error: cancelled,
      });
      expect(last.args.flat().map((status: any) => status.reason)).to.deep.equal(['aborted']);
    });
  }

  it('keep the result where the deadline only cuts finally short', async () => {
    const policy = policyWith({ deadline: 50, hooks: { finally: hangs } });
    expect(await timelineOf(policy, () => 'ok')).to.include({ at: 50, value: 'ok' });
    expect((await timelineOf(policy, hangs)).error).to.be.instanceOf(TimeoutError);
  });

  it('merge by name', async () => {
    const [replaced, kept, added] = [sinon.spy(), sinon.spy(), sinon.spy()];
    const base = policyWith({ hooks: { beforeAttempt: replaced, finally: kept } });
    await base
      .toBuilder()
      .hooks({ beforeAttempt: added, finally: undefined })
      .build()
      .execute(() => 1);
    expect([replaced, kept, added].map((hook) => hook.callCount)).to.deep.equal([0, 1, 1]);
  });
});

describe('precondition', () => {
  useFakeTime();

  it('spends attempts while false, whatever the predicates say', async () => {
    const precondition = sinon.spy(script(false, () => sleep(5, false), true));
    const { policy, statuses } = logged({ precondition, retryOnError: () => false, retryOnResult: () => false });
    expect(await timelineOf(policy, ({ attempt }) => attempt)).to.deep.equal({ callsAt: [205], at: 205, value: 3 });
    expect(statuses[0]).to.include({ state: 'retrying', attempt: 1 }).and.not.have.any.keys('error', 'result');
    expect(precondition.args).to.deep.equal([[], [], []]);
  });

  it('gives up with a RetryError that holds the earlier errors', async () => {
    const first = new Error('first');
    const { error } = await timelineOf(policyWith({ precondition: script(true, true, false) }), script(first, boom));
    expect(error)
      .to.be.instanceOf(RetryError)
      .and.deep.include({ reason: 'exhausted', attempts: 3, errors: [first, boom], cause: boom });
  });

  it('ends the execution by throwing', async () => {
    expect(await timelineOf(policyWith({ precondition: fails }), () => 1)).to.deep.equal({
      callsAt: [],
      at: 0,
      error: boom,
    });
  });

  it('costs the budget nothing while it is false', async () => {
    const budget = { recordExecution: sinon.spy(), tryRetry: sinon.stub().returns(true) };
    const policy = policyWith({ budget, maxAttempts: 9, precondition: script(false, true, false, false, true) });
    expect(await timelineOf(policy, script(boom, 'ok'))).to.deep.equal({ callsAt: [100, 400], at: 400, value: 'ok' });
    expect(budget.tryRetry.callCount).to.equal(1);
  });
});
