import { expect } from 'chai';
import sinon from 'sinon';
import { RetryError, TimeoutError } from 'undaunted';
import { boom, hangs, script, throws } from '../support/operations.js';
import { clock, outcomeOf, sleep, useFakeTime } from '../support/time.js';
import { compileBlock } from './support.js';

const recipe = (heading: string) => compileBlock('docs/recipes/polling.md', heading);
const failure = (status: number) => Object.assign(new Error(`HTTP ${status}`), { status });

describe('the recipes for polling', () => {
  useFakeTime();
  beforeEach(() => sinon.stub(Math, 'random').returns(0.5));

  describe('polling until a value', () => {
    const poll = async (fetchJob) => outcomeOf((await recipe('Polling until a value'))({ fetchJob }));

    it('goes on through a 503 and unwanted results', async () => {
      const { at, value } = await poll(script({ done: false }, failure(503), { done: true }));
      expect([at, value.job]).to.deep.equal([2_000, { done: true }]);
    });

    it('stops at a 404', async () => {
      const error = failure(404);
      expect(await poll(script({ done: false }, error))).to.deep.equal({ at: 1_000, error });
    });

    it('gives up by the deadline, with the unfinished job', async () => {
      const { at, error } = await poll(script({ done: false }));
      expect(error).to.be.instanceOf(RetryError);
      expect([at, error.reason, error.result]).to.deep.equal([59_000, 'deadline', { done: false }]);
    });

    it('gives up by the deadline, with the error of the last poll', async () => {
      const error = failure(503);
      expect(await poll(script({ done: false }, error))).to.deep.equal({ at: 59_000, error });
    });

    it('aborts a poll that is under way at the deadline', async () => {
      const fetchJob = sinon.spy(script(hangs));
      const { at, error } = await poll(fetchJob);
      expect(error).to.be.instanceOf(TimeoutError);
      expect(at).to.equal(60_000);
      expect(fetchJob.firstCall.args[0]).to.have.property('aborted', true);
    });
  });

  it('takes the last result when attempts run out, but not a last error', async () => {
    const run = await recipe('Taking the last result');
    const take = (fetchJob) => outcomeOf(run({ fetchJob }));
    const jobs = [1, 2, 3, 4, 5].map((progress) => ({ done: false, progress }));
    expect((await take(script(...jobs))).value.job).to.equal(jobs[4]);
    expect((await take(script(jobs[0], boom))).error).to.equal(boom);
  });

  it('polls an assertion until it holds, or fails with its error', async () => {
    const run = await recipe('Polling an assertion');
    const poll = (assertDelivered) => outcomeOf(run({ assertDelivered }));
    expect(await poll(script(boom, boom, undefined)))
      .to.include({ at: 100 })
      .and.have.property('value');
    expect(await poll(throws(boom))).to.deep.equal({ at: 2_000, error: boom });
  });

  describe('endless polling', () => {
    async function pollFor(ms: number, refresh) {
      const warn = sinon.spy();
      const { poller } = await (await recipe('Endless polling'))({ refresh, console: { warn } });
      await clock.tickAsync(ms);
      poller.stop();
      await clock.runAllAsync();
      return { poller, warnings: warn.args.flat() };
    }

    it('goes on through errors, which it logs, until it is stopped', async () => {
      const refresh = sinon.spy(script(undefined, boom, undefined));
      const { poller, warnings } = await pollFor(300 * 5_000, refresh);
      expect([refresh.callCount, poller.history.length, poller.phase]).to.deep.equal([301, 100, 'settled']);
      expect(warnings).to.deep.equal([boom]);
    });

    it('does not let slow polls pile up', async () => {
      const refresh = sinon.spy(() => sleep(15_000));
      await pollFor(59_000, refresh);
      expect(refresh.callCount).to.equal(3);
    });
  });
});
