import { readFileSync } from 'node:fs';
import { compileFunction } from 'node:vm';
import { expect } from 'chai';
import sinon from 'sinon';
import * as undaunted from 'undaunted';
import { boom, fails, script, throws } from '../support/operations.js';
import { clock, outcomeOf, timelineOf, useFakeTime } from '../support/time.js';
import { load, observe, waitsOf } from './compare.js';

const ts: typeof import('typescript') = load('typescript');
const guide = readFileSync(new URL('../../docs/migrating.md', import.meta.url), 'utf8');

/** Runs the guide's own code under a heading, with what it declares, and gives what it exports. */
function recipe(heading: string, declared: object = {}): Promise<any> {
  const [, source] = /```ts\n(.*?)```/s.exec(guide.split(`\n### ${heading}\n`)[1]!)!;
  const compilerOptions = { module: ts.ModuleKind.CommonJS, target: ts.ScriptTarget.ES2022 };
  const { outputText } = ts.transpileModule(source!, { compilerOptions });
  const body = `return (async () => { ${outputText}; return exports; })()`;
  const run = compileFunction(body, ['require', 'exports', ...Object.keys(declared)]) as (...args: any[]) => any;
  return run(() => undaunted, {}, ...Object.values(declared));
}

describe('the recipes for migrating', () => {
  useFakeTime();
  beforeEach(() => sinon.stub(Math, 'random').returns(0.5));

  it('retries a callback-style action', async () => {
    const errors = [boom, boom];
    const send = (message: string, done) => setTimeout(() => done(errors.pop() ?? null, `${message} 1`), 10);
    const { at, value } = await outcomeOf(recipe('Callback-style actions', { send }));
    expect([at, value.id]).to.deep.equal([10 + 50 + 10 + 100 + 10, 'hello 1']);
  });

  describe('polling until a value', () => {
    const poll = (fetchJob) => recipe('Polling until a value', { fetchJob });

    it('goes on through errors and unwanted results', async () => {
      const { callsAt, value } = await observe(script({ done: false }, boom, { done: true }), poll);
      expect([callsAt, value.job]).to.deep.equal([[0, 1_000, 2_000], { done: true }]);
    });

    it('gives up by the deadline', async () => {
      const { at, error } = await observe(script({ done: false }), poll);
      expect([at, error.reason]).to.deep.equal([59_000, 'deadline']);
    });
  });

  it('polls an assertion until it holds, or fails with its error', async () => {
    const poll = (assertDelivered) => outcomeOf(recipe('Polling an assertion', { assertDelivered }));
    expect(await poll(script(boom, boom, undefined)))
      .to.include({ at: 100 })
      .and.have.property('value');
    expect(await poll(throws(boom))).to.deep.equal({ at: 2_000, error: boom });
  });

  it('polls without end, through errors, until it is stopped', async () => {
    const refresh = sinon.spy(script(undefined, boom, undefined));
    const { poller } = await recipe('Endless polling', { refresh });
    await clock.tickAsync(300 * 5_000);
    poller.stop();
    await clock.runAllAsync();
    expect([refresh.callCount, poller.history.length, poller.phase]).to.deep.equal([301, 100, 'settled']);
  });

  it('takes the last result when attempts run out, but not a last error', async () => {
    const take = (fetchJob) => outcomeOf(recipe('Taking the last result', { fetchJob }));
    const jobs = [1, 2, 3, 4, 5].map((progress) => ({ done: false, progress }));
    expect((await take(script(...jobs))).value.job).to.equal(jobs[4]);
    expect((await take(script(jobs[0], boom))).error).to.equal(boom);
  });

  it('recovers from one kind of error at once, and retries the others', async () => {
    class NotFoundError extends Error {}
    const run = (loadProfile) => recipe('Recovering from one kind of error', { NotFoundError, loadProfile });
    const { callsAt, value } = await observe(script(boom, new NotFoundError()), run);
    expect([callsAt, value.profile]).to.deep.equal([[0, 50], null]);
    expect((await observe(fails, run)).error).to.equal(boom);
  });

  it('chooses the backoff by the kind of error', async () => {
    class ThrottledError extends Error {}
    const { policy } = await recipe('A different backoff for each kind of error', { ThrottledError });
    const timeline = await timelineOf(policy, script(new ThrottledError(), boom, new ThrottledError(), boom));
    expect(waitsOf(timeline)).to.deep.equal([1_000, 50, 4_000, 50]);
  });

  it('derives a variant from the defaults, and leaves them as they are', async () => {
    const { standard, patient } = await recipe('Application-wide defaults');
    expect(waitsOf(await timelineOf(patient, fails))).to.deep.equal([100, 200, 400, 800, 1_600]);
    expect(waitsOf(await timelineOf(standard, fails))).to.deep.equal([100, 200]);
  });

  it('knows the last attempt, and logs each failure with its wait', async () => {
    const download = async (host: string) => (host === 'origin' ? 'content' : fails());
    const warn = sinon.spy();
    const { value } = await outcomeOf(recipe('Knowing the last attempt, and logging each wait', { download, warn }));
    expect(value.file).to.equal('content');
    expect(warn.args).to.deep.equal([
      [boom, 50],
      [boom, 100],
    ]);
  });
});
