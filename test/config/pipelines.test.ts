import { expect } from 'chai';
import { readFileSync } from 'node:fs';
import sinon from 'sinon';
import { consoleLogger, fallback, pipeline, retryBudget } from 'undaunted';
import { PolicyRegistry } from 'undaunted/config';
import { fails, hangs, throws } from '../support/operations.js';
import { abortAfter, clock, outcomeOf, sleep, timelineOf, useFakeTime } from '../support/time.js';
import { faultsOf, registryOf } from './support.js';

const documentOf = (p, more = {}) => ({ version: 2, pipelines: { p }, ...more });
const pipelineOf = (members, options?) => registryOf(documentOf(members), options).pipeline('p');
const callsOf = async (policy, operation: () => unknown = fails) => (await timelineOf(policy, operation)).callsAt;
const errorOf = async (policy, operation: () => unknown = fails) => (await timelineOf(policy, operation)).error;
const exact = { type: 'exact', delay: 100 };

/** Starts calls together, and gives for each when it began, or the name of the error that refused it. */
async function burst(policy, count: number, duration = 0) {
  const start = performance.now();
  const operation = () => sleep(duration, performance.now() - start);
  const calls = Array.from({ length: count }, () => policy.execute(operation).catch((error) => error.name));
  return (await outcomeOf(Promise.all(calls))).value;
}

// Users have stored documents like this one. It must load, and mean the same, in every later release.
describe('a stored document of version 2', () => {
  useFakeTime();
  const shared = { recordExecution: () => undefined, tryRetry: () => true };
  const stored = () => registryOf(readFileSync(new URL('version-2.json', import.meta.url)), { budgets: { shared } });

  it('retries within a budget, behind a breaker, a bulkhead and a timeout', async () => {
    const registry = stored();
    const payments = registry.pipeline('payments');
    expect(await burst(payments, 4, 50)).to.deep.equal([0, 0, 50, 'BulkheadFullError']);
    expect(await callsOf(payments, hangs)).to.deep.equal([0, 2_100, 4_300]);
    expect(await errorOf(payments, throws({ status: 503 }))).to.include({
      name: 'CircuitOpenError',
      policy: 'payments',
    });
    expect(await callsOf(registry.get('standard'), throws({ status: 409 }))).to.deep.equal([0, 100, 300]);
    expect(await callsOf(registry.get('standard'), throws({ status: 409 }))).to.deep.equal([0]);
  });

  it('hedges, and judges by results, the last calls and two probes', async () => {
    const search = stored().pipeline('search');
    const state = () => search.snapshot()[0]!.state;
    expect(await callsOf(search, throws({ status: 404 }))).to.deep.equal([0]);
    await search.execute(() => ({ status: 503 }));
    await clock.tickAsync(59_999);
    expect(state()).to.equal('open');
    await clock.tickAsync(1);
    expect(await callsOf(search, () => sleep(700))).to.deep.equal([0, 300, 600]);
    expect(state()).to.equal('half-open');
    await search.execute(() => 1);
    expect(state()).to.equal('closed');
  });

  it('paces calls, and pauses them for at most maxPause', async () => {
    expect(await burst(stored().pipeline('export'), 5)).to.deep.equal([0, 0, 500, 1_000, 'RateLimiterFullError']);
    const calls = await callsOf(stored().pipeline('export'), throws({ status: 429, headers: { 'retry-after': '60' } }));
    expect(calls).to.have.length(2);
    expect(calls[1]).to.be.within(5_000, 5_500);
  });
});

describe('pipelines in a document', () => {
  useFakeTime();

  it('nest in one order however they are written, so a timeout counts no time in a queue', async () => {
    const policy = pipelineOf({ timeout: 150, bulkhead: { concurrency: 1, queue: 'unlimited' }, circuit_breaker: {} });
    expect(await burst(policy, 4, 100)).to.deep.equal([0, 100, 200, 300]);
    expect(policy.snapshot().map(({ type }) => type)).to.deep.equal(['circuitBreaker', 'bulkhead']);
  });

  it("show the operation the retry's attempt, honour a signal, and compose", async () => {
    const policy = pipelineOf({ retry: { maxAttempts: 2, backoff: exact }, hedge: { delay: '1s', maxAttempts: 1 } });
    const seen: string[] = [];
    const { value } = await timelineOf(
      pipeline(
        fallback(() => 'spare'),
        policy,
      ),
      ({ attempt, maxAttempts }) => {
        seen.push(`${attempt}/${maxAttempts}`);
        return fails();
      },
    );
    expect([value, seen]).to.deep.equal(['spare', ['1/2', '2/2']]);
    expect(await timelineOf(policy, hangs, { signal: abortAfter(5, 'left') })).to.include({ at: 5, error: 'left' });
  });

  it('may have no member at all, or members that are turned on and off', async () => {
    for (const members of [{}, { retry: false, circuitBreaker: 'false', hedge: null, timeout: null }]) {
      expect([await callsOf(pipelineOf(members)), pipelineOf(members).snapshot()]).to.deep.equal([[0], []]);
    }
    const policy = pipelineOf({ retry: true, circuitBreaker: true });
    expect([(await callsOf(policy)).length, policy.snapshot()[0]!.state]).to.deep.equal([5, 'open']);
  });

  it('tell the logger and onEvent under their own name, with the key and the label', async () => {
    const [logger, onEvent] = [sinon.spy(), sinon.spy()];
    const members = { retry: { maxAttempts: 1 }, circuitBreaker: { consecutiveFailures: 1 }, timeout: 5 };
    const registry = registryOf(documentOf(members), { logger, onEvent });
    await timelineOf(registry.pipeline('p', 'a.test'), hangs, { label: 'GET' });
    await timelineOf(registry.pipeline('p'), fails);
    expect(logger.args.map(([status]) => status.policy)).to.deep.equal(['p', 'p']);
    expect(onEvent.args.flat()).to.deep.equal([
      { type: 'timed-out', timeout: 5, policy: 'p', label: 'GET', key: 'a.test' },
      { type: 'circuit-changed', state: 'open', previous: 'closed', policy: 'p', key: 'a.test' },
      { type: 'circuit-changed', state: 'open', previous: 'closed', policy: 'p' },
    ]);
  });

  it("give a user's predicate the state that it expects", async () => {
    const mine = sinon.spy(async (_, { threw }) => threw);
    const circuitBreaker = { consecutiveFailures: 1, classify: { failOnResult: 'mine' } };
    const policy = pipelineOf({ circuitBreaker, hedge: { delay: 9, retryOnError: 'mine' } }, { predicates: { mine } });
    await policy.execute(() => 'fine');
    expect(await callsOf(policy, throws('bad'))).to.have.length(2);
    expect(mine.args[1]).to.deep.equal([
      'bad',
      { attempt: 1, elapsed: 0, previousDelay: 0, threw: true, error: 'bad', result: undefined },
    ]);
    expect(policy.snapshot()[0]!.state).to.equal('open');
  });

  it('list every fault with its path', () => {
    const document = {
      version: 2,
      budgets: { a: { ratio: -1, window: 0 }, A: {}, shared: {} },
      policies: { none: { attemptTimeout: 0, deadline: '0s' } },
      pipelines: {
        p: { retry: 'nowhere', fallback: 1, timeout: 0, bulkhead: { queue: 1.5 }, hedge: { maxAttempts: 'unlimited' } },
        q: { retry: { extends: 'nowhere' }, bulkhead: 1, circuitBreaker: { failureRate: { threshold: 50 } } },
        r: {
          circuitBreaker: { consecutiveFailures: 1, failureRate: { threshold: '50%' } },
          rateLimiter: { adaptive: false },
        },
      },
    };
    const expected = [
      'budgets.a.ratio: must be a finite number >= 0',
      'budgets.a.window: must be longer than 0',
      'budgets.A: is given twice, also as "a"',
      'budgets.shared: is also registered in code',
      'policies.none.attemptTimeout: 0 leaves no time, so calls would fail at once; for no limit, write "unlimited"',
      'policies.none.deadline: 0 leaves no time',
      'pipelines.p.fallback: unknown key; use retry, circuitBreaker, hedge, rateLimiter, bulkhead, timeout',
      'pipelines.p.retry: there is no policy "nowhere"',
      'pipelines.p.timeout: 0 leaves no time',
      'pipelines.p.bulkhead.queue: must be an integer >= 0, or "unlimited"',
      'pipelines.p.bulkhead.concurrency: is missing',
      'pipelines.p.hedge.maxAttempts: must be a finite integer',
      'pipelines.p.hedge.delay: is missing',
      'pipelines.q.retry.extends: there is no policy "nowhere"',
      'pipelines.q.bulkhead: must be an object of settings; got 1',
      'pipelines.q.circuitBreaker.failureRate.threshold: must be a share above 0 and up to 1',
      'pipelines.r.circuitBreaker: Give consecutiveFailures or failureRate, not both',
      'pipelines.r.rateLimiter: perSecond must be',
    ];
    const faults = faultsOf(document, new PolicyRegistry({ budgets: { shared: retryBudget() } }));
    expect(faults.map((fault, index) => fault.slice(0, expected[index]?.length))).to.deep.equal(expected);
  });

  it('need version 2, while version 1 goes on loading a timeout of 0', () => {
    expect(faultsOf({ version: 1, policies: { p: { attemptTimeout: 0, deadline: 0 } }, pipelines: {} })).to.deep.equal([
      'pipelines: unknown key; use "version": 2, which has it',
    ]);
  });

  it('refuse a wrong call at once', () => {
    const registry = registryOf(documentOf({}));
    expect(() => new PolicyRegistry().pipeline('p')).to.throw(TypeError, 'load a document first');
    expect(() => registry.pipeline('q')).to.throw(TypeError, 'There is no pipeline "q"; the document has p');
    expect(() => registry.get('p')).to.throw(TypeError, 'There is no policy "p"; the document has none');
    expect(() => registry.pipeline('p', new URL('https://a.test') as never)).to.throw(TypeError, 'key must be');
    expect(() => new PolicyRegistry({ maxKeys: 0 })).to.throw(TypeError, 'maxKeys must be');
  });

  describe('under keys', () => {
    const members = { circuitBreaker: { consecutiveFailures: 1 }, bulkhead: { concurrency: 1 } };
    const keysOf = (registry) => Object.keys(registry.snapshot().pipelines.p.keys);

    it('have state of their own, which the snapshot shows as plain JSON', async () => {
      const budgets = { local: retryBudget(), bare: { recordExecution: () => undefined, tryRetry: () => true } };
      const registry = registryOf(documentOf(members, { budgets: { Ours: {} } }), { budgets });
      await errorOf(registry.pipeline('p', '__proto__'));
      for (const key of [undefined, '', 7]) expect(await registry.pipeline('p', key).execute(() => 1)).to.equal(1);
      expect(registry.pipeline('p', 7)).to.equal(registry.pipeline('p', '7'));

      const snapshot = registry.snapshot();
      const { members: own, keys } = snapshot.pipelines.p!;
      expect(JSON.parse(JSON.stringify(snapshot))).to.deep.equal(snapshot);
      expect(Object.entries(keys).map(([key, [breaker]]) => `${key}: ${breaker!.state as string}`)).to.have.members([
        '__proto__: open',
        ': closed',
        '7: closed',
      ]);
      expect(own[1]).to.include({ type: 'bulkhead', name: 'p', running: 0, concurrency: 1 });
      expect(snapshot.budgets).to.have.keys('local', 'Ours');
    });

    it('are bounded, and those that are open or at work are dropped last', async () => {
      const registry = registryOf(documentOf(members));
      await errorOf(registry.pipeline('p', 'open'));
      const working = registry.pipeline('p', 'working').execute(() => sleep(10));
      for (let key = 0; key < 3_000; key++) registry.pipeline('p', key);
      expect(keysOf(registry)).to.have.length(1_000).and.include.members(['open', 'working', '2999']);
      await outcomeOf(working);
    });

    it('stay live when held past an eviction, and share state with later holders', async () => {
      const registry = registryOf(documentOf({}), { maxKeys: 1 });
      const held = registry.pipeline('p', 'a');
      registry.pipeline('p', 'b');
      expect(keysOf(registry)).to.deep.equal(['b']);
      registry.load(documentOf(members));
      await errorOf(held);
      expect(await errorOf(registry.pipeline('p', 'a'))).to.include({ name: 'CircuitOpenError' });
      expect(keysOf(registry)).to.deep.equal(['a']);
    });
  });
});

describe("a document's classify that judges only results", () => {
  useFakeTime();

  it('leaves errors to the default, which does not count a full bulkhead', async () => {
    const circuitBreaker = { consecutiveFailures: 1, classify: { failOnResult: 'transient' } };
    const policy = pipelineOf({ circuitBreaker, bulkhead: { concurrency: 1 } });
    expect(await burst(policy, 2, 100)).to.deep.equal([0, 'BulkheadFullError']);
    expect(policy.snapshot()[0]!.state).to.equal('closed');
    await errorOf(policy);
    expect(policy.snapshot()[0]!.state).to.equal('open');
  });
});

describe('the console, for a pipeline with keys', () => {
  useFakeTime();

  it('says whose breaker has opened', async () => {
    const warn = sinon.stub(console, 'warn');
    const registry = registryOf(documentOf({ circuitBreaker: { consecutiveFailures: 1 } }), {
      onEvent: consoleLogger(),
    });
    await errorOf(registry.pipeline('p', 'eu.example'));
    expect(warn.args).to.deep.equal([['[p eu.example] circuit is open (was closed)']]);
  });
});
