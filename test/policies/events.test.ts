import { expect } from 'chai';
import { pino } from 'pino';
import sinon from 'sinon';
import * as lib from 'undaunted';
import { halfOpen, play } from '../support/breaker.js';
import { importBlock } from '../support/docs.js';
import { boom, cancelled, fails, hangs, policyWith, script, throws } from '../support/operations.js';
import { abortAfter, clock, timelineOf, useFakeTime } from '../support/time.js';

const { bulkhead, circuitBreaker, consoleLogger, fallback, hedge, pipeline, timeout } = lib;

describe('events', () => {
  useFakeTime();

  const guarded = (options) =>
    pipeline(
      fallback(() => 'spare', options),
      timeout(100, options),
      hedge({ delay: 30, ...options }),
    );

  it('tell of a hedge, a timeout and a fallback, by their default names and with the label', async () => {
    const onEvent = sinon.spy();
    await timelineOf(guarded({ onEvent }), () => 'quick');
    await timelineOf(guarded({ onEvent }), hangs, { signal: abortAfter(5, cancelled) });
    await timelineOf(guarded({ onEvent }), hangs, { label: 'load' });
    const { error } = onEvent.lastCall.args[0];
    expect(error).to.include({ message: 'Timed out after 100 ms', policy: 'timeout' });
    expect(onEvent.args.flat()).to.deep.equal([
      { type: 'hedged', policy: 'hedge', label: 'load', attempt: 2 },
      { type: 'timed-out', policy: 'timeout', label: 'load', timeout: 100 },
      { type: 'fell-back', policy: 'fallback', label: 'load', error },
    ]);
  });

  it("tell of a breaker's changes and refusals", async () => {
    const onEvent = sinon.spy();
    const breaker = await halfOpen({ name: 'db', onEvent });
    await play(breaker, 'o');
    breaker.isolate();
    await timelineOf(breaker, fails, { label: 'load' });
    const change = (previous, state) => ({ type: 'circuit-changed', policy: 'db', previous, state });
    expect(onEvent.args.flat()).to.deep.equal([
      change('closed', 'open'),
      change('open', 'half-open'),
      change('half-open', 'closed'),
      change('closed', 'open'),
      { type: 'circuit-refused', policy: 'db', label: 'load' },
    ]);
  });

  it('change nothing where their watcher throws, which is reported once', async () => {
    const report = sinon.stub(console, 'error');
    expect((await timelineOf(guarded({ onEvent: throws(boom) }), hangs)).value).to.equal('spare');
    expect(report.args).to.deep.equal([['undaunted: onEvent failed', boom]]);
  });
});

describe("a timeout's options", () => {
  useFakeTime();

  it('name it in its error', async () => {
    const { error } = await timelineOf(timeout(50, { name: 'db' }), hangs);
    expect(error).to.include({ message: 'Policy "db" timed out after 50 ms', policy: 'db' });
  });

  it('are checked, but may be the index that map passes', async () => {
    expect(() => timeout(1, { name: 1 as never })).to.throw('name must be a string');
    expect(() => timeout(1, 'db' as never)).to.throw('timeout options must be an object');
    expect((await timelineOf(pipeline(...[50, 20].map(timeout)), hangs)).at).to.equal(20);
  });
});

describe('consoleLogger, given events', () => {
  useFakeTime();
  let lines: string[];
  beforeEach(() => {
    lines = [];
    sinon.stub(console, 'warn').callsFake((line) => lines.push(line));
  });

  it('writes a line for each type, without secrets or control characters', () => {
    const log = consoleLogger();
    for (const [event, line] of [
      [{ type: 'circuit-changed', state: 'open', previous: 'closed' }, 'circuit is open (was closed)'],
      [{ type: 'circuit-refused', label: 'a\nb' }, 'a\\nb: call refused: the circuit is open'],
      [{ type: 'bulkhead-queued', running: 2, queued: 1 }, 'call queued by the bulkhead: 2 running, 1 queued'],
      [{ type: 'bulkhead-refused', running: 2, queued: 1 }, 'call refused, the bulkhead is full: 2 running, 1 queued'],
      [{ type: 'limiter-queued', queued: 3 }, 'call queued by the rate limiter: 3 queued'],
      [{ type: 'limiter-refused', queued: 3 }, 'call refused, the rate limiter is full: 3 queued'],
      [{ type: 'limiter-slowed', perSecond: 10 / 3 }, 'throttled: slowing to 3.33 calls a second'],
      [{ type: 'limiter-paused', duration: 2_000 }, 'throttled: pausing all calls for 2 s'],
      [{ type: 'timed-out', timeout: 50 }, 'timed out after 50 ms'],
      [{ type: 'hedged', attempt: 2 }, 'hedging with call 2'],
      [{ type: 'fell-back', error: new Error('https://u:p@host/?key=1') }, 'falling back after Error: https://host/?…'],
    ] as const) {
      log({ ...event, policy: 'api' });
      expect(lines.splice(0)).to.deep.equal([`[api] ${line}`]);
    }
  });

  it('shows five of a flood, and their count after 10 s, without hiding other policies', async () => {
    const onEvent = consoleLogger();
    const slots = bulkhead({ name: 'db', concurrency: 1, queue: Infinity, onEvent });
    for (let call = 0; call <= 5_000; call++) void slots.execute(hangs);
    clock.tick(9_999);
    onEvent({ type: 'bulkhead-queued', policy: 'cache', running: 1, queued: 1 });
    clock.tick(1);
    void slots.execute(hangs);
    expect(lines.slice(4)).to.deep.equal([
      '[db] call queued by the bulkhead: 1 running, 5 queued (more like this are only counted for now)',
      '[cache] call queued by the bulkhead: 1 running, 1 queued',
      '[db] 4995 more bulkhead-queued events not shown',
      '[db] call queued by the bulkhead: 1 running, 5001 queued',
    ]);
  });

  it("shows every change of a breaker's state", () => {
    const breaker = circuitBreaker({ onEvent: consoleLogger() });
    for (let round = 0; round < 10; round++) {
      breaker.isolate();
      breaker.reset();
    }
    expect(lines).to.have.length(20);
  });

  it("does not show the code of an earlier failure as a refusal's own", async () => {
    const policy = pipeline(
      policyWith({ maxAttempts: 2, logger: consoleLogger() }),
      circuitBreaker({ consecutiveFailures: 1 }),
    );
    await timelineOf(policy, throws(Object.assign(new Error('down'), { code: 'ECONNREFUSED' })));
    expect(lines[0]).to.include('ECONNREFUSED');
    expect(lines[1]).to.include('CircuitOpenError').and.not.include('ECONNREFUSED');
  });

  it('says so where it was given without being called', () => {
    const onEvent: lib.PolicyOptions['onEvent'] = consoleLogger;
    expect(() => onEvent({ type: 'circuit-refused', policy: 'db' })).to.throw('onEvent must be consoleLogger(), with');
  });
});

describe('the pino recipe', () => {
  useFakeTime();

  it('logs errors with their causes, and no result, header or query', async () => {
    const lines: string[] = [];
    const log = pino({ base: null, timestamp: false }, { write: (line) => lines.push(line) });
    const { orders } = await importBlock('docs/recipes/pino.md', 'Log with pino', {
      exports: ['orders'],
      globals: { log },
    });
    const cause = Object.assign(new Error('reset'), { code: 'ECONNRESET' });
    const error = Object.assign(new Error('GET https://u:SECRET@host/a?key=SECRET failed', { cause }), {
      config: { headers: { authorization: 'Bearer SECRET' } },
    });
    await timelineOf(orders, () => ({ token: 'SECRET' }));
    await timelineOf(orders, script(error, { token: 'SECRET' }));
    await timelineOf(orders, throws({ token: 'SECRET' }));
    await timelineOf(orders, throws(error));

    expect(lines.join('')).not.to.include('SECRET');
    const entries = lines.map((line) => JSON.parse(line));
    expect(entries[0].error).to.deep.equal({
      type: 'Error',
      message: 'GET https://host/a?… failed',
      cause: { type: 'Error', message: 'reset', code: 'ECONNRESET' },
    });
    expect(entries.map(({ level, msg }) => `${level} ${msg}`).join(', ')).to.equal(
      '40 retrying, 30 succeeded, 40 retrying, 40 retrying, 50 failed, 40 retrying, 40 circuit-changed, 40 retrying, 50 failed',
    );
  });
});
