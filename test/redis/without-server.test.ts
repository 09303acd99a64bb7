// What needs no server: batching, time limits and falling back. `npm run test:integration` runs the scripts on Redis.
import { expect } from 'chai';
import sinon from 'sinon';
import { TimeoutError } from 'undaunted';
import { PolicyConfigError, PolicyRegistry } from 'undaunted/config';
import { publishPolicies, redisRetryBudget, subscribePolicies } from 'undaunted/redis';
import { boom, fails, hangs, policyWith } from '../support/operations.js';
import { clock, flush, outcomeOf, sleep, useFakeTime } from '../support/time.js';

describe('redisRetryBudget, on a scripted client', () => {
  useFakeTime();

  function budgetOn(answer, options = {}) {
    const client = { status: 'ready', eval: sinon.stub().callsFake(answer) };
    const onError = sinon.spy();
    const budget = redisRetryBudget(client, 'k', { ratio: 0, minPerSecond: 0.2, onError, ...options });
    const sent = () => client.eval.args.map(([, , , executions, wanted]) => [executions, wanted]);
    const ask = async (count) =>
      (await outcomeOf(Promise.all(Array.from({ length: count }, async () => budget.tryRetry())))) as {
        at: number;
        value: boolean[];
      };
    return { client, onError, budget, sent, ask };
  }

  it('lets successes go without waiting, and sends their count in one command', async () => {
    const { budget, sent } = budgetOn(async () => 0);
    for (let count = 0; count < 500; count++) await policyWith({ budget }).execute(() => 1);
    expect(sent()).to.deep.equal([]);
    await clock.runAllAsync();
    expect([sent(), clock.now]).to.deep.equal([[[500, 0]], 100]);
  });

  it('asks for simultaneous retries in one command, with the unsent executions', async () => {
    const { budget, sent, ask } = budgetOn(async () => 2);
    budget.recordExecution();
    expect((await ask(3)).value).to.deep.equal([true, true, false]);
    expect(sent()).to.deep.equal([[1, 3]]);
  });

  it('falls back within its timeout, reports once, and leaves at most four commands with a silent server', async () => {
    const { budget, client, onError, ask } = budgetOn(hangs);
    for (let count = 0; count < 9; count++) {
      void budget.tryRetry();
      await flush();
    }
    const answer = sinon.spy();
    void Promise.resolve(budget.tryRetry()).then(answer);
    await clock.tickAsync(49);
    expect(answer.callCount).to.equal(0);
    await clock.tickAsync(2);
    expect(answer.callCount).to.equal(1);
    await clock.tickAsync(9_000);
    expect(await ask(3)).to.deep.equal({ at: 0, value: [false, false, false] });
    expect([client.eval.callCount, onError.callCount]).to.deep.equal([4, 1]);
    expect(onError.firstCall.args[0]).to.be.instanceOf(TimeoutError);
  });

  it('has no fresh allowance when it falls back, and returns to Redis with one probe', async () => {
    const { client, onError, ask, sent } = budgetOn(async () => 2);
    await ask(2);
    client.eval.callsFake(fails);
    expect((await ask(1)).value).to.deep.equal([false]);
    client.eval.callsFake(async () => 9);
    expect((await ask(1)).value).to.deep.equal([false]);
    clock.tick(500);
    expect((await ask(2)).value).to.deep.equal([true, false]);
    expect((await ask(2)).value).to.deep.equal([true, true]);
    expect([sent().map(([, wanted]) => wanted), onError.args]).to.deep.equal([[2, 1, 1, 2], [[boom]]]);
  });

  it('writes off a command that the client has lost, ever later, and returns to Redis', async () => {
    const { budget, client, ask } = budgetOn(hangs);
    for (let second = 0; second < 300; second++) {
      void budget.tryRetry();
      await clock.tickAsync(1_000);
    }
    expect(client.eval.callCount).to.equal(5);
    client.eval.callsFake(async () => 9);
    await clock.tickAsync(20_000);
    expect((await ask(1)).value).to.deep.equal([true]);
  });

  it('gives Redis back the time for which the process was stalled', async () => {
    const { onError, ask } = budgetOn(() => sleep(70, 1));
    setTimeout(() => sinon.stub(performance, 'now').callsFake(() => clock.now + 30), 10);
    await ask(1);
    expect(onError.called).to.equal(false);
  });

  it('falls back where the client gives no number', async () => {
    const { onError, ask } = budgetOn(() => undefined);
    expect([(await ask(1)).value, onError.callCount]).to.deep.equal([[true], 1]);
  });

  it('does not take a late answer for health', async () => {
    const { client, ask, onError } = budgetOn(() => sleep(80, 1));
    await ask(1);
    await ask(1);
    expect([client.eval.callCount, onError.callCount]).to.deep.equal([1, 1]);
  });

  it('sends nothing to a client that is offline, and drops what it counted meanwhile', async () => {
    const { budget, client, ask, sent } = budgetOn(async () => 1);
    client.status = 'reconnecting';
    budget.recordExecution();
    expect(await ask(1)).to.deep.equal({ at: 0, value: [true] });
    client.status = 'ready';
    clock.tick(500);
    await ask(1);
    expect(sent()).to.deep.equal([[0, 1]]);
  });

  it('refuses bad arguments', () => {
    expect(() => redisRetryBudget(Promise.resolve() as never, 'k')).to.throw(
      'client must be a client of redis or ioredis; got a promise',
    );
    expect(() => redisRetryBudget({ eval: hangs }, '')).to.throw('key must be');
    expect(() => redisRetryBudget({ eval: hangs }, 'k', { timeout: 0 })).to.throw('timeout must be');
  });
});

describe('policies over a scripted client', () => {
  useFakeTime();
  const member = (revision, maxDelay) => `${revision}:${JSON.stringify({ version: 1, policies: { p: { maxDelay } } })}`;

  it('publishes only what JSON can hold', async () => {
    const client = { eval: sinon.stub().resolves('7') };
    await publishPolicies(client, 'k', { version: 1, policies: { p: { maxAttempts: Infinity } } });
    expect(client.eval.lastCall.args[1]).to.deep.equal({
      keys: ['k'],
      arguments: ['{"version":1,"policies":{"p":{"maxAttempts":"unlimited"}}}', '7'],
    });
    for (const document of ['{', { a: NaN }, { a: fails }, { a: 'é'.repeat(600_000) }]) {
      await expect(publishPolicies(client, 'k', document)).to.be.rejectedWith(PolicyConfigError);
    }
    expect(client.eval.callCount).to.equal(2);
  });

  it('asks only for what is newer, not while offline, and loads nothing once closed', async () => {
    const client = { isReady: true, eval: sinon.stub().resolves([member(7, -1), member(6, 60), member(5, 50)]) };
    const registry = new PolicyRegistry();
    const onError = sinon.spy();
    const subscription = await subscribePolicies(client, 'k', registry, { onError });
    client.isReady = false;
    await clock.tickAsync(1_000);
    client.isReady = true;
    client.eval.callsFake(() => sleep(100, [member(8, 80)]));
    await clock.tickAsync(250);
    subscription.close();
    await clock.runAllAsync();
    expect(client.eval.args.map(([, options]) => options.arguments)).to.deep.equal([['0'], ['7']]);
    expect([registry.get('p').preview(1), onError.args.map(([error]) => error.name)]).to.deep.equal([
      [60],
      ['PolicyConfigError', 'Error'],
    ]);
  });

  it('reports a read that is never answered, and asks again', async () => {
    const client = { eval: sinon.stub().resolves([member(2, 20)]) };
    client.eval
      .onCall(0)
      .resolves([member(1, 10)])
      .onCall(1)
      .callsFake(hangs);
    const registry = new PolicyRegistry();
    const onError = sinon.spy();
    const subscription = await subscribePolicies(client, 'k', registry, { onError });
    await clock.tickAsync(10_500);
    subscription.close();
    expect([registry.get('p').preview(1), onError.args.map(([error]) => error.name)]).to.deep.equal([
      [20],
      ['TimeoutError'],
    ]);
  });
});
