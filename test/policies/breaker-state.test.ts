import { expect } from 'chai';
import fc from 'fast-check';
import { readFileSync } from 'node:fs';
import sinon from 'sinon';
import { circuitBreaker, exponentialBackoff } from 'undaunted';
import { halfOpen, play } from '../support/breaker.js';
import { importBlock } from '../support/docs.js';
import { fails } from '../support/operations.js';
import { runModule } from '../support/process.js';
import { clock, outcomeOf, sleep, useFakeTime } from '../support/time.js';

// Stored by version 1. Never change this file: every later release must read it.
const stored = JSON.parse(readFileSync(new URL('breaker-snapshots-1.json', import.meta.url), 'utf8'));
const { takenAt } = stored.open;
const throughJson = (breaker) => JSON.parse(JSON.stringify(breaker.snapshot()));

describe('a breaker that judges by its last calls', () => {
  useFakeTime();

  it('opens exactly when their share of failures reaches the threshold, however old they are', async () => {
    const calls = fc.array(fc.constantFrom('o', 'o', 'x'), { minLength: 30, maxLength: 60 });
    await fc.assert(
      fc.asyncProperty(fc.integer({ min: 1, max: 15 }), calls, async (lastCalls, all) => {
        const failureRate = { threshold: 0.6, lastCalls };
        let breaker = circuitBreaker({ failureRate });
        for (const [index, call] of all.entries()) {
          const last = all.slice(0, index + 1).slice(-lastCalls);
          const failures = last.filter((one) => one === 'x').length;
          const opens = last.length >= Math.min(10, lastCalls) && failures / last.length >= 0.6;
          expect(await play(breaker, call)).to.equal(opens ? 'open' : 'closed');
          expect(breaker.snapshot()).to.include({ failures, calls: last.length });
          if (opens) return;
          clock.tick(60_000);
          if (index % 7 === 0) breaker = circuitBreaker({ failureRate, initialState: throughJson(breaker) });
        }
      }),
    );
  });
});

describe("a breaker's snapshot", () => {
  useFakeTime();

  it('is written as version 1 was', async () => {
    clock.setSystemTime(takenAt - 4_000);
    const closed = circuitBreaker({ name: 'payments', failureRate: { threshold: 0.5 } });
    await play(closed, 'ooo');
    clock.tick(3_000);
    await play(closed, 'xx');
    clock.tick(1_000);
    expect(closed.snapshot()).to.deep.equal(stored.closed);

    const breaker = circuitBreaker({ name: 'payments', openFor: exponentialBackoff(10_000) });
    await play(breaker, 'xxxxx');
    clock.tick(10_000);
    await play(breaker, 'x');
    for (const [ms, expected] of [
      [5_000, stored.open],
      [15_000, stored.halfOpen],
    ]) {
      clock.tick(ms);
      clock.setSystemTime(takenAt);
      expect(breaker.snapshot()).to.deep.equal(expected);
    }
    breaker.isolate();
    expect(breaker.snapshot()).to.deep.equal(stored.isolated);
  });

  it('of version 1 is read whole, without an event, whatever fields are added to it', () => {
    clock.setSystemTime(takenAt);
    const onEvent = sinon.spy();
    for (const snapshot of Object.values<any>(stored)) {
      const initialState = { ...snapshot, later: 1 };
      const breaker = circuitBreaker({ name: 'payments', failureRate: { threshold: 0.5 }, initialState, onEvent });
      expect(breaker.snapshot()).to.deep.equal(snapshot);
    }
    expect(onEvent.called).to.equal(false);
  });

  it('stays open for what is left by now, and no longer where the clock is behind', () => {
    for (const [age, left] of [
      [0, 15_000],
      [6_000, 9_000],
      [-3_600_000, 15_000],
    ] as const) {
      clock.setSystemTime(takenAt + age);
      const breaker = circuitBreaker({ initialState: stored.open });
      clock.tick(left - 1);
      expect(breaker.state).to.equal('open');
      clock.tick(1);
      expect(breaker.state).to.equal('half-open');
    }
  });

  it('carries on the backoff, and an isolation', async () => {
    clock.setSystemTime(takenAt + 1e9);
    const breaker = circuitBreaker({ openFor: exponentialBackoff(10_000), initialState: stored.open });
    await play(breaker, 'x');
    expect(breaker.snapshot().outage).to.include({ openings: 3, remaining: 40_000 });
    await expect(circuitBreaker({ initialState: stored.isolated }).execute(fails)).to.be.rejectedWith(
      'isolated until reset()',
    );
  });

  it('keeps the calls that the new rule can use', () => {
    const countsUnder = (options, age) => {
      clock.setSystemTime(takenAt + age);
      const { failures, calls } = circuitBreaker({ ...options, initialState: stored.closed }).snapshot();
      return `${failures}/${calls}`;
    };
    const byWindow = { failureRate: { threshold: 0.5 } };
    expect([5_999, 6_000, 9_000].map((age) => countsUnder(byWindow, age))).to.deep.equal(['2/5', '2/2', '0/0']);
    expect(countsUnder({ failureRate: { threshold: 1, lastCalls: 3 } }, 1e9)).to.equal('2/3');
    expect(countsUnder({}, 1e9)).to.equal('2/2');
  });

  it('opens the breaker of a function that starts afresh each time, as the docs show', async () => {
    const values = new Map();
    const store = { get: async (key) => values.get(key), set: async (key, value) => values.set(key, value) };
    const charge = sinon.spy(fails);
    const { handle } = await importBlock('docs/circuit-breaker.md', 'Keep the state across restarts', {
      exports: ['handle'],
      globals: { store, charge },
    });
    for (let request = 0; request < 20; request++) await handle().catch(() => 0);
    expect(charge.callCount).to.equal(5);
    clock.tick(30_000);
    await handle().catch(() => 0);
    expect(charge.callCount).to.equal(6);
  });

  it('is refused where it is damaged, with the field named', () => {
    const { open, closed } = stored;
    for (const [initialState, message] of [
      [JSON.stringify(open), 'initialState must be an object'],
      [null, 'initialState must be an object; got null'],
      [{}, 'initialState.version must be 1'],
      [{ ...open, version: 2 }, 'initialState.version must be 1, the only version that this release reads; got 2'],
      [{ ...open, type: 'bulkhead' }, 'initialState.type must be'],
      [{ ...open, state: 'ajar' }, 'initialState.state must be'],
      [{ ...closed, isolated: true }, 'initialState.state must be "open" where isolated is true'],
      [{ ...open, failures: -1 }, 'initialState.failures must be an integer >= 0'],
      [{ ...open, failures: 6 }, 'initialState.failures must be at most calls (5)'],
      [{ ...open, takenAt: undefined }, 'initialState.takenAt must be'],
      [{ ...open, outage: undefined }, 'initialState.outage must be an object'],
      [{ ...open, outage: { ...open.outage, remaining: null } }, 'initialState.outage.remaining must be a finite'],
      [{ ...open, outage: { ...open.outage, remaining: 1e9 } }, 'remaining must be at most period (20000)'],
      [{ ...closed, recent: {} }, 'initialState.recent must be an array'],
      [{ ...closed, recent: [null] }, 'initialState.recent[0] must be an object'],
      [{ ...closed, recent: [...closed.recent].reverse() }, 'initialState.recent[1].age must be at most'],
    ]) {
      expect(() => circuitBreaker({ initialState })).to.throw(TypeError, message);
    }
  });
});

describe("a breaker's snapshot from another process", () => {
  it('is still open here', async () => {
    const json = await runModule(`
      import { circuitBreaker } from 'undaunted';
      const breaker = circuitBreaker({ consecutiveFailures: 1, openFor: 600_000 });
      await breaker.execute(() => Promise.reject(new Error('down'))).catch(() => 0);
      console.log(JSON.stringify(breaker.snapshot()));`);
    const { state, outage } = circuitBreaker({ initialState: JSON.parse(json) }).snapshot();
    expect(state).to.equal('open');
    expect(outage?.remaining).to.be.within(480_000, 600_000);
  }).timeout(120_000);
});

describe('a breaker that is given new settings', () => {
  useFakeTime();

  it('keeps its counts, and counts a call from before', async () => {
    const breaker: any = circuitBreaker({ failureRate: { threshold: 0.9 } });
    await play(breaker, 'oox');
    const slow = breaker.execute(() => sleep(10).then(fails));
    breaker.reconfigure({ name: 'new', failureRate: { threshold: 0.5, lastCalls: 4 } });
    expect(breaker.snapshot()).to.include({ name: 'new', state: 'closed', failures: 1, calls: 3 });
    await outcomeOf(slow);
    expect(breaker.state).to.equal('open');
  });

  it('changes nothing where they are bad', async () => {
    const breaker: any = circuitBreaker({ consecutiveFailures: 2 });
    await play(breaker, 'x');
    expect(() => breaker.reconfigure({ failureRate: { threshold: 2 } })).to.throw(TypeError);
    expect(await play(breaker, 'x')).to.equal('open');
  });

  it('stays open for the rest of its period, or for a shorter openFor', async () => {
    const breaker: any = circuitBreaker({ consecutiveFailures: 1, openFor: 1_000 });
    await play(breaker, 'x');
    clock.tick(100);
    const leftUnder = (openFor) => (breaker.reconfigure({ openFor }), breaker.snapshot().outage.remaining);
    expect([5_000, exponentialBackoff(1), 950, 200].map(leftUnder)).to.deep.equal([900, 900, 900, 200]);
  });

  it('closes where it has had all the probes that it now needs', async () => {
    const breaker: any = await halfOpen({ halfOpenProbes: 5 });
    await play(breaker, 'oo');
    const stateUnder = (halfOpenProbes) => (breaker.reconfigure({ halfOpenProbes }), breaker.state);
    expect([3, 2].map(stateUnder)).to.deep.equal(['half-open', 'closed']);
  });
});

describe('a breaker that is restored for every call', () => {
  useFakeTime();

  it('closes once enough probes have succeeded', async () => {
    let breaker = await halfOpen({ halfOpenProbes: 3 });
    const states: string[] = [];
    for (const call of 'ooo') {
      breaker = circuitBreaker({ halfOpenProbes: 3, initialState: throughJson(breaker) });
      states.push(await play(breaker, call));
    }
    expect(states).to.deep.equal(['half-open', 'half-open', 'closed']);
  });

  it('lets one more probe decide where fewer are asked for now, and refuses a bad count', async () => {
    const initialState = { ...stored.halfOpen, probesPassed: 2 };
    const breaker = circuitBreaker({ initialState });
    expect([breaker.state, await play(breaker, 'o')]).to.deep.equal(['half-open', 'closed']);
    expect(() => circuitBreaker({ initialState: { ...initialState, probesPassed: -1 } })).to.throw(
      'initialState.probesPassed must be',
    );
  });

  it('stays open for no longer than its own openFor', () => {
    clock.setSystemTime(takenAt + 400);
    const breaker = circuitBreaker({ openFor: 1_000, initialState: stored.open });
    expect(breaker.snapshot().outage).to.include({ remaining: 600 });
  });
});
