import { expect } from 'chai';
import sinon from 'sinon';
import { bulkhead, BulkheadFullError, circuitBreaker, hedge, pipeline, rateLimiter } from 'undaunted';
import { retryingFetch } from 'undaunted/http';
import { importBlock } from '../support/docs.js';
import { boom, cancelled, fails, failsAfter, hangs, policyWith, script, throws } from '../support/operations.js';
import { abortAfter, clock, outcomeOf, sleep, timelineOf, useFakeTime } from '../support/time.js';

const askingFor = (seconds) =>
  Object.assign(new Error('slow down'), { status: 429, headers: { 'retry-after': String(seconds) } });
const hedged = (options = {}) => hedge({ delay: 50, maxAttempts: 3, ...options });

describe('a hedge, after an error that asks for a wait', () => {
  useFakeTime();
  const throttled = askingFor(2);

  it('makes no further call', async () => {
    expect(await timelineOf(hedged(), throws(throttled))).to.deep.equal({ callsAt: [0], at: 0, error: throttled });
  });

  it('lets a call under way win', async () => {
    const timeline = await timelineOf(
      hedged(),
      script(() => sleep(500, 'ok'), throttled),
    );
    expect(timeline).to.deep.equal({ callsAt: [0, 50], at: 500, value: 'ok' });
  });

  it('rejects with the error that asks for the longest wait, whatever fails later', async () => {
    const operation = script(
      () => failsAfter(500),
      () => failsAfter(200, askingFor(1)),
      throttled,
    );
    expect(await timelineOf(hedged(), operation)).to.include({ at: 500, error: throttled });
  });

  it('makes no call that a slow budget allows afterwards', async () => {
    const budget = { recordExecution: () => undefined, tryRetry: () => sleep(20, true) };
    const timeline = await timelineOf(hedged({ budget }), () => failsAfter(60, throttled));
    expect(timeline).to.deep.equal({ callsAt: [0], at: 70, error: throttled });
  });

  it('goes on where the wait is zero', async () => {
    expect((await timelineOf(hedged(), script(askingFor(0), 'ok'))).value).to.equal('ok');
  });

  it('leaves the wait to a retry around it, under retryingFetch', async () => {
    const sentAt: number[] = [];
    const answer = script(new Response(null, { status: 429, headers: throttled.headers }), new Response(null));
    const fetch = () => (sentAt.push(clock.now), answer());
    const { value } = await outcomeOf(retryingFetch(pipeline(policyWith(), hedged()), { fetch })('http://localhost/'));
    expect([value.status, sentAt]).to.deep.equal([200, [0, 2_000]]);
  });
});

describe("a hedge's retryOnError", () => {
  useFakeTime();

  it('sends a call that gets a 401 once, as the docs show', async () => {
    const search = sinon.spy(throws(Object.assign(new Error('unauthorized'), { status: 401 })));
    await expect(importBlock('docs/composing.md', 'Hedge', { globals: { search } })).to.be.rejectedWith('unauthorized');
    expect(search.callCount).to.equal(1);
  });

  it('ends the race on an error that it turns down, and is not asked of the calls that this aborts', async () => {
    const retryOnError = sinon.spy(() => false);
    let first;
    const timeline = await timelineOf(
      hedged({ retryOnError }),
      script(({ signal }) => ((first = signal), hangs()), boom),
    );
    expect(timeline).to.deep.equal({ callsAt: [0, 50], at: 50, error: boom });
    expect([first.aborted, retryOnError.args]).to.deep.equal([true, [[boom]]]);
  });

  it('holds further calls back until it has answered', async () => {
    const callsUnder = async (answer) =>
      (await timelineOf(hedged({ retryOnError: () => sleep(80, answer) }), fails)).callsAt;
    expect([await callsUnder(false), await callsUnder(true)]).to.deep.equal([[0], [0, 80, 160]]);
  });

  it('ends the race by throwing, and holds up no abort', async () => {
    expect((await timelineOf(hedged({ retryOnError: throws('fault') }), fails)).error).to.equal('fault');
    const timeline = await timelineOf(hedged({ retryOnError: hangs }), fails, { signal: abortAfter(5, cancelled) });
    expect(timeline).to.include({ at: 5, error: cancelled });
  });
});

describe('a hedged call that a policy further in refuses', () => {
  useFakeTime();
  const aroundOneSlot = (options = {}) => pipeline(hedged(options), bulkhead({ concurrency: 1 }));

  it('leaves the call under way alone, without asking retryOnError', async () => {
    const retryOnError = sinon.spy(() => false);
    expect(await timelineOf(aroundOneSlot({ retryOnError }), () => sleep(400, 'ok'))).to.include({ value: 'ok' });
    expect(retryOnError.called).to.equal(false);
  });

  it("does not take the place of the service's error", async () => {
    for (const inner of [rateLimiter({ perSecond: 1, queue: 0 }), circuitBreaker({ consecutiveFailures: 1 })]) {
      expect(await timelineOf(pipeline(hedged(), inner), fails)).to.deep.equal({ callsAt: [0], at: 0, error: boom });
    }
  });

  it('gives the error where every call is refused', async () => {
    const policy = aroundOneSlot();
    void policy.execute(() => sleep(10));
    expect((await timelineOf(policy, () => 'ok')).error).to.be.instanceOf(BulkheadFullError);
  });
});

describe('a hedge around a queue, under retryingFetch', () => {
  useFakeTime();
  const slowly =
    (status, headers = {}) =>
    () =>
      sleep(400, new Response(`page ${status}`, { status, headers }));

  it('returns the response that asked for a wait, whole, though a queued call was sent after it', async () => {
    const fetch = script(slowly(429, { 'retry-after': '2' }), slowly(503));
    const policy = pipeline(hedge({ delay: 50 }), bulkhead({ concurrency: 1, queue: 1 }));
    const { value } = await outcomeOf(retryingFetch(policy, { fetch })('http://localhost/'));
    expect(await value.text()).to.equal('page 429');
  });

  it('leaves a POST that waits for its turn to repeatRefused', async () => {
    const fetch = sinon.spy(script(slowly(429), slowly(201)));
    const limiter = rateLimiter({ perSecond: 5, adaptive: false });
    await limiter.execute(() => 'takes the first turn');
    const send = retryingFetch(pipeline(policyWith(), hedged(), limiter), { fetch, repeatRefused: true });
    const { value } = await outcomeOf(send('http://localhost/', { method: 'POST', body: 'charge' }));
    expect([value.status, fetch.callCount]).to.deep.equal([201, 2]);
  });
});
