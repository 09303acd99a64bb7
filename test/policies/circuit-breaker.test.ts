import { expect } from 'chai';
import fc from 'fast-check';
import sinon from 'sinon';
import { circuitBreaker, CircuitOpenError, customBackoff, exponentialBackoff, pipeline, timeout } from 'undaunted';
import { halfOpen, play } from '../support/breaker.js';
import { boom, cancelled, fails, failsAfter, hangs, policyWith, throws } from '../support/operations.js';
import { abortAfter, clock, flush, outcomeOf, sleep, timelineOf, useFakeTime } from '../support/time.js';

describe('circuitBreaker', () => {
  useFakeTime();

  it('opens on five failures in a row, for 30 s', async () => {
    const breaker = circuitBreaker();
    expect(await play(breaker, 'xxxxoxxxx')).to.equal('closed');
    await expect(breaker.execute(fails)).to.be.rejectedWith(boom);
    clock.tick(29_999);
    const { error, callsAt } = await timelineOf(breaker, () => 1);
    expect(error).to.be.instanceOf(CircuitOpenError).and.include({
      name: 'CircuitOpenError',
      message: 'The circuit breaker is open after 5 failures; the next probe is in 1 ms',
    });
    expect([callsAt, 'retryAfterMs' in error]).to.deep.equal([[], false]);
    clock.tick(1);
    expect(breaker.state).to.equal('half-open');
    expect(await play(breaker, 'oxxxx')).to.equal('closed');
  });

  it('opens on a failure rate, once it has enough calls in its window', async () => {
    const rated = () => circuitBreaker({ failureRate: { threshold: 0.5, window: 1_000, minimumCalls: 4 } });
    for (const [calls, state] of [
      ['xxx', 'closed'],
      ['ooxx', 'open'],
      ['xxxo', 'open'],
      ['oooxx', 'closed'],
      ['oooxxx', 'open'],
    ] as const) {
      expect(await play(rated(), calls), calls).to.equal(state);
    }
    const breaker = rated();
    await play(breaker, 'xxx');
    clock.tick(1_000);
    expect(await play(breaker, 'ooox')).to.equal('closed');
    expect(await play(breaker, 'xx')).to.equal('open');

    const byDefault = circuitBreaker({ failureRate: { threshold: 1 } });
    expect(await play(byDefault, 'x'.repeat(9))).to.equal('closed');
    clock.tick(9_999);
    expect(await play(byDefault, 'x')).to.equal('open');
  });

  it('lets one of ten concurrent calls probe, and opens again when that fails', async () => {
    const breaker = await halfOpen();
    const operation = sinon.spy(() => failsAfter(10));
    const { value } = await outcomeOf(
      Promise.all(Array.from({ length: 10 }, () => breaker.execute(operation).catch((error) => error.name))),
    );
    expect(value).to.deep.equal(['Error', ...Array(9).fill('CircuitOpenError')]);
    expect([operation.callCount, breaker.state]).to.deep.equal([1, 'open']);
  });

  it('stays open when a slow call from before succeeds', async () => {
    const breaker = circuitBreaker({ consecutiveFailures: 1 });
    const slow = breaker.execute(() => sleep(50, 'ok'));
    await play(breaker, 'x');
    expect([(await outcomeOf(slow)).value, breaker.state]).to.deep.equal(['ok', 'open']);
  });

  it('lets a later call probe where the probe is cancelled, or its error does not count', async () => {
    const breaker = await halfOpen({ isFailure: async (error) => error !== 'other' });
    expect((await timelineOf(breaker, hangs, { signal: abortAfter(5, cancelled) })).error).to.equal(cancelled);
    expect(await play(breaker, '-')).to.equal('half-open');
    expect(await play(breaker, 'o')).to.equal('closed');
  });

  it("answers a caller who has aborted with that caller's reason, even while open", async () => {
    const breaker = circuitBreaker();
    breaker.isolate();
    await expect(breaker.execute(fails, { signal: AbortSignal.abort(cancelled) })).to.be.rejectedWith(cancelled);
  });

  it("counts an enclosing policy's timeout as a failure", async () => {
    for (const isFailure of [undefined, () => true]) {
      const breaker = circuitBreaker({ consecutiveFailures: 2, isFailure });
      const { callsAt, error } = await timelineOf(pipeline(policyWith({ attemptTimeout: 10 }), breaker), hangs);
      expect([callsAt, error.name]).to.deep.equal([[0, 110], 'CircuitOpenError']);
    }
  });

  it('frees the probe where isFailure throws, or hangs until an abort', async () => {
    const fault = new Error('fault');
    const breaker = await halfOpen({
      isFailure: (error) => (error === boom ? true : error === 'hang' ? hangs() : throws(fault)()),
    });
    await expect(breaker.execute(throws('other'))).to.be.rejectedWith(fault);
    expect((await timelineOf(breaker, throws('hang'), { signal: abortAfter(5, cancelled) })).error).to.equal(cancelled);
    expect(await play(breaker, 'o')).to.equal('closed');
  });

  it('stays open longer after each failed probe, given a backoff, and starts over once closed', async () => {
    const openFor = exponentialBackoff(100);
    const delay = sinon.spy(openFor, 'delay');
    clock.tick(7);
    const breaker = await halfOpen({ openFor });
    await play(breaker, 'x');
    expect(delay.lastCall.args[0]).to.deep.equal({
      attempt: 2,
      elapsed: 100,
      previousDelay: 100,
      threw: true,
      error: boom,
      result: undefined,
    });
    clock.tick(199);
    expect(breaker.state).to.equal('open');
    clock.tick(1);
    await play(breaker, 'ox');
    expect(delay.returnValues).to.deep.equal([100, 200, 100]);
  });

  it('reports a faulty backoff, and goes on working', async () => {
    const breaker = await halfOpen({ openFor: customBackoff(({ attempt }) => (attempt === 1 ? 100 : NaN)) });
    await expect(breaker.execute(fails))
      .to.be.rejectedWith(TypeError, 'openFor delay must be')
      .and.eventually.include({ cause: boom });
    expect(breaker.state).to.equal('open');
    clock.tick(100);
    expect(await play(breaker, 'o')).to.equal('closed');
  });

  it('tells of each change of state, and is not hurt by a listener that throws', async () => {
    const report = sinon.stub(console, 'error');
    const onStateChange = sinon.stub().throws(boom);
    const breaker = await halfOpen({ onStateChange });
    await play(breaker, 'o');
    breaker.reset();
    expect(onStateChange.args).to.deep.equal([
      ['open', 'closed'],
      ['half-open', 'open'],
      ['closed', 'half-open'],
    ]);
    await halfOpen();
    expect(report.callCount).to.equal(1);
  });

  it('refuses bad options', () => {
    for (const [options, message] of [
      [{ consecutiveFailures: 0 }, 'consecutiveFailures must be'],
      [{ openFor: '30s' }, 'openFor must be a finite number >= 0, or a backoff'],
      [{ failureRate: {} }, 'threshold must be a number > 0 and <= 1; got undefined'],
      ...[0, 50, '0.5'].map((threshold) => [{ failureRate: { threshold } }, 'threshold must be']),
      ...[0, -1].map((window) => [{ failureRate: { threshold: 1, window } }, 'window must be a finite number > 0']),
      [{ failureRate: { rate: 1 } }, 'Unknown key "rate" in failureRate'],
      [{ consecutiveFailures: 1, failureRate: { threshold: 1 } }, 'not both'],
    ] as [never, string][]) {
      expect(() => circuitBreaker(options)).to.throw(TypeError, message);
    }
  });

  it('follows a simple model through any sequence of events', async () => {
    const event = fc.tuple(
      fc.constantFrom('call', 'call', 'call', 'fail', 'fail', 'succeed', 'ignore', 'abort', 'tick', 'isolate', 'reset'),
      fc.nat(120),
    );
    await fc.assert(
      fc.asyncProperty(fc.array(event, { minLength: 60, maxLength: 120 }), async (events) => {
        const breaker = circuitBreaker({
          consecutiveFailures: 2,
          openFor: 100,
          isFailure: (error) => error !== 'ignore',
        });
        let model = { state: 'closed', failures: 0, until: 0, probing: false };
        const enter = (state, until = 0) => (model = { state, failures: 0, until, probing: false });
        const calls: { admittedIn: object; end(kind: string): void }[] = [];

        for (const [kind, n] of events) {
          if (kind === 'tick') clock.tick(n);
          else if (kind === 'isolate' || kind === 'reset') {
            if (n > 30) continue;
            breaker[kind]();
            enter(kind === 'reset' ? 'closed' : 'open', Infinity);
          } else if (kind === 'call') {
            const controller = new AbortController();
            const before = calls.length;
            const operation = () =>
              new Promise((resolve, reject) => {
                calls.push({
                  admittedIn: model,
                  end: (how) => (how === 'abort' ? controller.abort() : how === 'succeed' ? resolve(1) : reject(how)),
                });
              });
            breaker.execute(operation, { signal: controller.signal }).catch(() => 0);
            expect(calls.length > before).to.equal(model.state !== 'open' && !model.probing);
            if (model.state === 'half-open') model.probing = true;
          } else if (calls.length) {
            const call = calls.splice(n % calls.length, 1)[0]!;
            call.end(kind);
            if (call.admittedIn === model) {
              const probe = model.state === 'half-open';
              model.probing = false;
              if (kind === 'succeed') model.failures = 0;
              if (kind === 'succeed' && probe) enter('closed');
              if (kind === 'fail' && (probe || ++model.failures === 2)) enter('open', clock.now + 100);
            }
          }
          await flush();
          if (model.state === 'open' && clock.now >= model.until) enter('half-open');
          expect(breaker.state).to.equal(model.state);
        }
      }),
    );
  });

  it('has opened by the time that the caller hears of an enclosing timeout', async () => {
    const breaker = circuitBreaker({ consecutiveFailures: 1, isFailure: () => true });
    const state = pipeline(timeout(5), breaker)
      .execute(hangs)
      .catch(() => breaker.state);
    expect((await outcomeOf(state)).value).to.equal('open');
  });

  it('stays isolated when a probe from before succeeds', async () => {
    const breaker = await halfOpen();
    const probe = breaker.execute(() => sleep(10));
    breaker.isolate();
    await outcomeOf(probe);
    expect(breaker.state).to.equal('open');
  });
});
