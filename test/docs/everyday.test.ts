import { expect } from 'chai';
import sinon from 'sinon';
import { boom, fails, script } from '../support/operations.js';
import { outcomeOf, timelineOf, useFakeTime } from '../support/time.js';
import { compileBlock } from './support.js';

const recipe = (heading: string) => compileBlock('docs/recipes/everyday.md', heading);

async function waitsOf(policy, operation) {
  const { callsAt } = await timelineOf(policy, operation);
  return callsAt.slice(1).map((at, index) => at - callsAt[index]!);
}

describe('the everyday recipes', () => {
  useFakeTime();
  beforeEach(() => sinon.stub(Math, 'random').returns(0.5));

  it('retries a callback-style action', async () => {
    const run = await recipe('Callback-style actions');
    const errors = [boom, boom];
    const send = (message: string, done) => setTimeout(() => done(errors.pop() ?? null, `${message} 1`), 10);
    const { at, value } = await outcomeOf(run({ send }));
    expect([at, value.id]).to.deep.equal([10 + 50 + 10 + 100 + 10, 'hello 1']);
  });

  it('recovers from one kind of error at once, and retries the others', async () => {
    const run = await recipe('Recovering from one kind of error');
    class NotFoundError extends Error {}
    const { at, value } = await outcomeOf(run({ NotFoundError, loadProfile: script(boom, new NotFoundError()) }));
    expect([at, value.profile]).to.deep.equal([50, null]);
    expect((await outcomeOf(run({ NotFoundError, loadProfile: fails }))).error).to.equal(boom);
  });

  it('chooses the backoff by the kind of error', async () => {
    const run = await recipe('A different backoff for each kind of error');
    class ThrottledError extends Error {}
    const { policy } = await run({ ThrottledError });
    const operation = script(new ThrottledError(), boom, new ThrottledError(), boom);
    expect(await waitsOf(policy, operation)).to.deep.equal([1_000, 50, 4_000, 50]);
  });

  it('derives a variant from the defaults, and leaves them as they are', async () => {
    const run = await recipe('Application-wide defaults');
    const { standard, patient } = await run();
    expect(await waitsOf(patient, fails)).to.deep.equal([100, 200, 400, 800, 1_600]);
    expect(await waitsOf(standard, fails)).to.deep.equal([100, 200]);
  });

  it('knows the last attempt, and logs each failure with its wait', async () => {
    const run = await recipe('Knowing the last attempt, and logging each wait');
    const download = async (host: string) => (host === 'origin' ? 'content' : fails());
    const warn = sinon.spy();
    const { value } = await outcomeOf(run({ download, warn }));
    expect(value.file).to.equal('content');
    expect(warn.args).to.deep.equal([
      [boom, 50],
      [boom, 100],
    ]);
  });
});
