import { expect } from 'chai';
import sinon from 'sinon';
import * as lib from 'undaunted';
import { halfOpen, play } from '../support/breaker.js';
import { importBlock } from '../support/docs.js';
import { boom, cancelled, fails, failsAfter, hangs, policyWith, throws } from '../support/operations.js';
import { abortAfter, clock, outcomeOf, sleep, timelineOf, useFakeTime } from '../support/time.js';

const { bulkhead, circuitBreaker, hedge, pipeline, rateLimiter, timeout } = lib;

/** `AbortSignal.timeout`, which fake timers do not reach. */
const timeoutSignal = (ms) => abortAfter(ms, new DOMException('Timed out', 'TimeoutError'));
const burst = (count, call) => outcomeOf(Promise.allSettled(Array.from({ length: count }, call)));
const counter = () => circuitBreaker({ consecutiveFailures: Infinity });
const withStatus = (status) => Object.assign(new Error(`HTTP ${status}`), { status });

describe("a breaker's classify", () => {
  useFakeTime();

  it('keeps the breaker of the docs closed on 95 % of 404s and 3 % of 503s, and closes it on a 404', async () => {
    const { breaker, catalog } = await importBlock('docs/circuit-breaker.md', 'Circuit breaker', {
      exports: ['breaker', 'catalog'],
    });
    const lookUp = (status) => catalog.execute(status === 200 ? () => 1 : throws(withStatus(status))).catch(() => 0);
    for (let call = 0; call < 400; call++) {
      await lookUp(call % 100 < 3 ? 503 : call % 100 < 5 ? 200 : 404);
      expect(breaker.state).to.equal('closed');
    }
    for (let call = 0; call < 400; call++) await lookUp(503);
    expect(breaker.state).to.equal('open');
    clock.tick(30_000);
    await lookUp(404);
    expect(breaker.state).to.equal('closed');
  });

  it('counts a result as a failure, as the docs show, and still returns it', async () => {
    const { breaker } = await importBlock('docs/circuit-breaker.md', 'What counts as a failure', {
      exports: ['breaker'],
    });
    const response = { status: 503 };
    for (let call = 0; call < 5; call++) expect(await breaker.execute(() => response)).to.equal(response);
    const { error } = await timelineOf(breaker, () => response);
    expect(error).to.be.instanceOf(lib.CircuitOpenError).and.not.have.property('cause');
  });

  it('may be async, and may ignore a call', async () => {
    const classify = sinon.spy(async ({ error }) => (error === boom ? 'failure' : 'ignore'));
    expect(await play(circuitBreaker({ consecutiveFailures: 2, classify }), 'xo-x')).to.equal('open');
    expect(classify.args.slice(0, 2).flat()).to.deep.equal([
      { threw: true, error: boom, result: undefined },
      { threw: false, error: undefined, result: 1 },
    ]);
  });

  it('rejects on an answer that is no verdict, keeps the error as the cause, and frees the probe', async () => {
    const classify = sinon.stub().returns(true);
    classify.onFirstCall().returns('failure');
    const breaker = await halfOpen({ classify });
    const message = 'What classify returns must be "success", "failure" or "ignore"; got true';
    await expect(breaker.execute(fails)).to.be.rejectedWith(TypeError, message).and.eventually.include({ cause: boom });
    await expect(breaker.execute(() => 1)).to.be.rejectedWith(TypeError, message);
  });

  it('refuses options that contradict each other', () => {
    for (const [options, message] of [
      [{ classify: () => 'ignore', isFailure: () => true }, 'Give classify or isFailure, not both'],
      [{ failureRate: { threshold: 1, window: 5, lastCalls: 5 } }, 'Give window or lastCalls, not both'],
      [{ failureRate: { threshold: 1, minimumCalls: 6, lastCalls: 5 } }, 'minimumCalls must be at most lastCalls (5)'],
      [{ failureRate: { threshold: 1, lastCalls: Infinity } }, 'lastCalls must be a finite integer >= 1'],
      [{ halfOpenProbes: 0 }, 'halfOpenProbes must be a finite integer >= 1'],
    ] as [never, string][]) {
      expect(() => circuitBreaker(options)).to.throw(TypeError, message);
    }
  });
});

describe('a breaker with several probes', () => {
  useFakeTime();

  it('lets that many through, and closes when all have succeeded', async () => {
    const breaker = await halfOpen({ halfOpenProbes: 3 });
    expect(await play(breaker, 'o')).to.equal('half-open');
    const { value } = await burst(5, () => breaker.execute(() => sleep(10)));
    const refusal = 'The circuit breaker is open after 1 failure; it is waiting for 2 probes';
    expect(value.map(({ reason }) => reason?.message)).to.deep.equal([undefined, undefined, refusal, refusal, refusal]);
    expect(breaker.state).to.equal('closed');
  });

  it('opens again on the first that fails, whatever the others do later', async () => {
    const breaker = await halfOpen({ halfOpenProbes: 3 });
    await burst(3, (_, index) => breaker.execute(() => (index === 1 ? failsAfter(5) : sleep(10))));
    expect(breaker.state).to.equal('open');
  });

  it('replaces one that is ignored', async () => {
    const breaker = await halfOpen({ halfOpenProbes: 2, isFailure: (error) => error === boom });
    expect([await play(breaker, 'o--'), await play(breaker, 'o')]).to.deep.equal(['half-open', 'closed']);
  });
});

describe('a CircuitOpenError', () => {
  useFakeTime();

  it("shows a retry's caller the breaker's name and the last failure, and asks for no wait", async () => {
    const slowDown = Object.assign(new Error('slow down'), { retryAfterMs: 100 });
    const breaker = circuitBreaker({ name: 'payments', consecutiveFailures: 2 });
    const { error } = await timelineOf(pipeline(policyWith(), breaker), throws(slowDown));
    expect(error).to.include({ policy: 'payments', cause: slowDown }).and.not.have.property('retryAfterMs');
    expect(error.message).to.equal(
      'The circuit breaker "payments" is open after 2 failures; the next probe is in 29.9 s',
    );
  });

  it("has the last failure where a success tipped the rate, and later the probe's", async () => {
    const breaker = circuitBreaker({ failureRate: { threshold: 0.5, minimumCalls: 2 } });
    await play(breaker, 'xo');
    await expect(breaker.execute(fails))
      .to.be.rejectedWith('1 failure in 2 calls')
      .and.eventually.include({ cause: boom });
    clock.tick(30_000);
    await play(breaker, '-');
    expect((await timelineOf(breaker, fails)).error.cause).to.equal('other');
  });
});

describe('a breaker and timeouts', () => {
  useFakeTime();

  it("opens on callers' real AbortSignal.timeout, by the time that they hear of it", async () => {
    const passOn = { execute: (operation, options) => breaker.execute(operation, options) };
    const breaker = circuitBreaker({ consecutiveFailures: 1 });
    for (const policy of [breaker, pipeline(passOn), pipeline(policyWith(), breaker)]) {
      breaker.reset();
      const signal = AbortSignal.timeout(1);
      const keepAlive = setInterval(() => signal, 1_000);
      const state = await policy.execute(hangs, { signal }).catch(() => breaker.state);
      clearInterval(keepAlive);
      expect(state).to.equal('open');
    }
  });

  const once = (options) => policyWith({ maxAttempts: 1, ...options });
  const through =
    (...policies) =>
    (operation) =>
      pipeline(...policies).execute(operation);
  const placements = {
    'a timeout outside the breaker': (breaker, queue) => through(timeout(100), breaker, queue),
    'a timeout between the two': (breaker, queue) => through(breaker, timeout(100), queue),
    'an attemptTimeout': (breaker, queue) => through(once({ attemptTimeout: 100 }), breaker, queue),
    'a deadline': (breaker, queue) => through(once({ deadline: 100 }), breaker, queue),
    'a wrapped attemptTimeout inside': (breaker, queue) =>
      through(breaker, once({ attemptTimeout: 100, wrapErrors: true }), queue),
    'a timeout around a queue outside the breaker': (breaker, queue) => through(timeout(100), queue, breaker),
    "each caller's signal": (breaker, queue) => (operation) =>
      pipeline(breaker, queue).execute(operation, { signal: timeoutSignal(100) }),
    'one signal for all, given to each policy by hand': (breaker, queue) => {
      const signal = timeoutSignal(100);
      return (operation) => breaker.execute(() => queue.execute(operation, { signal }), { signal });
    },
  };
  const queues = {
    bulkhead: () => bulkhead({ concurrency: 2, queue: 100 }),
    limiter: () => rateLimiter({ perSecond: 1, burst: 2, adaptive: false }),
    'limiter and bulkhead': () =>
      pipeline(rateLimiter({ perSecond: 1, burst: 6, adaptive: false }), bulkhead({ concurrency: 2, queue: 100 })),
  };
  const hangsUntilAborted = ({ signal }) => new Promise((_, reject) => signal.addEventListener('abort', reject));

  for (const [placement, compose] of Object.entries(placements)) {
    it(`counts only the two of ten calls that were at work, under ${placement}`, async () => {
      for (const [kind, queue] of Object.entries(queues)) {
        for (const operation of [hangs, hangsUntilAborted]) {
          const breaker = counter();
          const call = compose(breaker, queue());
          await burst(10, () => call(operation));
          expect(breaker.snapshot().failures, `${kind}, ${operation.name}`).to.equal(2);
        }
      }
    });
  }

  it('counts a call that waited, and then timed out at work', async () => {
    const breaker = counter();
    const policy = pipeline(timeout(100), breaker, bulkhead({ concurrency: 1, queue: 1 }));
    await burst(2, (_, index) => policy.execute(index ? hangs : () => sleep(50)));
    expect(breaker.snapshot().failures).to.equal(1);
  });

  it('counts a call that hangs while its hedge is queued, in each breaker around it', async () => {
    const breakers = [counter(), counter()];
    const queue = bulkhead({ concurrency: 1, queue: 1 });
    await timelineOf(pipeline(timeout(100), ...breakers, hedge({ delay: 10 }), queue), hangs);
    expect(breakers.map((breaker) => breaker.snapshot().failures)).to.deep.equal([1, 1]);
  });

  it('does not count another abort of a call at work in a queue', async () => {
    const breaker = counter();
    await timelineOf(pipeline(breaker, queues.bulkhead()), hangs, { signal: abortAfter(5, cancelled) });
    expect(breaker.snapshot().failures).to.equal(0);
  });
});

describe('a breaker and the refusals of a queue inside it', () => {
  useFakeTime();

  async function stateAfterRefusal(queue, options = {}) {
    void queue.execute(hangs);
    const breaker = await halfOpen(options);
    await expect(pipeline(breaker, queue).execute(() => 1)).to.be.rejectedWith('is full');
    return breaker.state;
  }

  it('counts them neither way', async () => {
    const full = () => bulkhead({ concurrency: 1 });
    const wrapped = pipeline(policyWith({ maxAttempts: 1, wrapErrors: true }), full());
    for (const queue of [full(), rateLimiter({ perSecond: 1, queue: 0 }), wrapped]) {
      expect(await stateAfterRefusal(queue)).to.equal('half-open');
    }
  });

  it('lets the user count them as failures, but never as successes', async () => {
    const stateUnder = (options) => stateAfterRefusal(bulkhead({ concurrency: 1 }), options);
    expect(await stateUnder({ isFailure: () => true })).to.equal('open');
    expect(await stateUnder({ classify: () => 'failure' })).to.equal('open');
    expect(await stateUnder({ classify: ({ error }) => (error === boom ? 'failure' : 'success') })).to.equal(
      'half-open',
    );
  });
});

describe('a probe that a breaker further in refuses', () => {
  useFakeTime();

  it('is no success, whatever classify says', async () => {
    const outer = await halfOpen({ classify: ({ error }) => (error === boom ? 'failure' : 'success') });
    const inner = circuitBreaker();
    inner.isolate();
    await expect(pipeline(outer, inner).execute(() => 1)).to.be.rejectedWith(lib.CircuitOpenError);
    expect(outer.state).to.equal('half-open');
  });
});

describe("a caller's timeout under an async classify", () => {
  useFakeTime();

  it('ends the call on time, and counts once the verdict is in', async () => {
    const breaker = circuitBreaker({ consecutiveFailures: 1, classify: () => sleep(5_000, 'failure' as const) });
    const { at, error } = await timelineOf(breaker, hangs, { signal: timeoutSignal(100) });
    expect([at, error.name, breaker.state]).to.deep.equal([100, 'TimeoutError', 'open']);
  });
});
