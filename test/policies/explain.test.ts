import { format, inspect } from 'node:util';
import { expect } from 'chai';
import fc from 'fast-check';
import sinon from 'sinon';
import * as lib from 'undaunted';
import { failsAfter, hangs } from '../support/operations.js';
import { outcomeOf, useFakeTime } from '../support/time.js';

const explain = (options: lib.RetryOptions = {}) => lib.explain(lib.RetryPolicy.builder(options).build());
const rangesOf = (options: lib.RetryOptions) => explain(options).waits.map(({ min, max }) => [min, max]);
const second = lib.exactBackoff(1_000);

describe('explain', () => {
  describe('waits', () => {
    it('lists one fewer than the attempts, each with the range of its jitter', () => {
      expect(explain({ maxAttempts: 3 }).waits).to.deep.equal([
        { min: 0, max: 100 },
        { min: 0, max: 200 },
      ]);
      expect(explain({ maxAttempts: 1 }).waits).to.deep.equal([]);
    });

    for (const [jitter, ...ranges] of [
      [lib.noJitter(), [1_000, 1_000], [1_000, 1_000]],
      [lib.equalJitter(), [500, 1_000], [500, 1_000]],
      [lib.proportionalJitter(0.1), [900, 1_100], [900, 1_100]],
      [lib.decorrelatedJitter(), [1_000, 3_000], [1_000, 5_000]],
      [lib.customJitter((_, { random }) => [7, 1, 9, 5][Math.floor(4 * random())]!), [1, 9], [1, 9]],
    ] as const) {
      it(`knows the range of ${inspect(ranges)}, within maxDelay`, () => {
        expect(rangesOf({ backoff: second, jitter, maxAttempts: 3, maxDelay: 5_000 })).to.deep.equal(ranges);
      });
    }

    it('leaves out those that a deadline or a stop condition rules out, and trims those that they cut', () => {
      expect(rangesOf({ backoff: second, deadline: 3_000 })).to.have.length(2);
      expect(rangesOf({ backoff: second, stop: lib.stopAfterElapsed(3_000) })).to.have.length(3);
      expect(rangesOf({ backoff: second, jitter: lib.equalJitter(), deadline: 1_200 })).to.deep.equal([
        [500, 1_000],
        [500, 700],
      ]);
      expect(explain({ initialDelay: 50, deadline: 50 })).to.deep.include({ waits: [], worstCase: 0 });
    });

    it('lists 20 of an endless policy, and up to 1,000 of another', () => {
      expect(rangesOf({ maxAttempts: Infinity }))
        .to.have.length(20)
        .and.deep.include([0, 60_000]);
      expect(rangesOf({ maxAttempts: 50 })).to.have.length(49);
      expect(rangesOf({ maxAttempts: 2_000 })).to.have.length(1_000);
    });
  });

  for (const [options, worstCase] of [
    [{}, Infinity],
    [{ maxAttempts: 1 }, Infinity],
    [{ stop: lib.stopAfterElapsed(5_000), backoff: second }, Infinity],
    [{ maxAttempts: Infinity, attemptTimeout: 1_000 }, Infinity],
    [{ attemptTimeout: 1_000 }, 5 * 1_000 + 100 + 200 + 400 + 800],
    [{ attemptTimeout: 1_000, maxAttempts: 1, initialDelay: 50 }, 1_050],
    [{ deadline: 4_000 }, 4_000],
    [{ attemptTimeout: 1_000, deadline: 4_000 }, 4_000],
    [{ attemptTimeout: 1_000, deadline: 4_000, maxAttempts: Infinity }, 4_000],
    [{ attemptTimeout: 500, deadline: 900, backoff: second }, 500],
    [{ attemptTimeout: 1_000, stop: lib.stopAfterElapsed(30_000) }, 31_000],
    [{ attemptTimeout: 1_000, backoff: second, maxAttempts: 1_000_000 }, 1_999_999_000],
  ] as const) {
    it(`gives ${worstCase} as the worst case of ${Object.entries(options)
      .map((entry) => format('%s %s', ...entry))
      .join(', ')}`, () => {
      expect(explain(options).worstCase).to.equal(worstCase);
    });
  }

  describe('warnings', () => {
    const sound = { attemptTimeout: 1_000 };
    const growing = { ...sound, backoff: lib.exponentialBackoff(1_000), jitter: lib.fullJitter() };
    const wandering = { ...sound, backoff: second, jitter: lib.decorrelatedJitter() };

    for (const [options, warning] of [
      [{ ...sound, backoff: second }, 'There is no jitter, so clients that fail together retry together.'],
      [{ ...sound, jitter: lib.noJitter() }, 'There is no jitter'],
      [{ ...growing, maxAttempts: 12 }, 'The waits grow without a cap, to 17.1 min. Set maxDelay.'],
      [{ ...growing, maxAttempts: Infinity }, 'The waits grow without a cap. Set maxDelay.'],
      [{ ...growing, backoff: lib.linearBackoff(100), maxAttempts: Infinity }, 'The waits grow without a cap. Set'],
      [{ ...wandering, maxAttempts: 10 }, 'The waits grow without a cap'],
      [{}, 'Nothing bounds an attempt'],
      [{ attemptTimeout: 0 }, 'attemptTimeout is 0'],
      [{ deadline: 0 }, 'The deadline is 0'],
      [
        { ...sound, deadline: 4_000 },
        '5 attempts cannot fit in the deadline of 4 s: their timeouts and shortest waits come to 5 s.',
      ],
      [{ ...sound, deadline: 1_500, maxAttempts: Infinity }, '2 attempts cannot fit'],
      [
        { backoff: second, jitter: lib.equalJitter(), deadline: 2_000 },
        '5 attempts cannot fit in the deadline of 2 s: the shortest waits alone come to 2 s.',
      ],
    ] as const) {
      it(`says "${warning}" of ${Object.entries(options)
        .map((entry) => format('%s %s', ...entry))
        .join(', ')}, and no more`, () => {
        const { warnings } = explain(options);
        expect(warnings).to.have.length(1);
        expect(warnings[0]).to.include(warning);
      });
    }

    for (const options of [
      sound,
      growing,
      { ...sound, maxAttempts: 1, backoff: second },
      { ...sound, maxAttempts: Infinity },
      { ...sound, deadline: 5_000 },
      { deadline: 5_000 },
      { ...growing, maxAttempts: 12, maxDelay: 3_600_000 },
      { ...growing, maxAttempts: Infinity, deadline: 600_000 },
      { ...growing, backoff: lib.scheduleBackoff([60_000, 3_600_000]), maxAttempts: 3 },
    ]) {
      it(`has none for ${Object.entries(options)
        .map((entry) => format('%s %s', ...entry))
        .join(', ')}`, () => {
        expect(explain(options).warnings).to.deep.equal([]);
      });
    }
  });

  it('prints as a table, and is plain data otherwise', () => {
    const explanation = explain({ name: 'orders', maxAttempts: 6, maxDelay: 400 });
    expect(String(explanation).split('\n')).to.deep.equal([
      'Policy "orders"',
      '  after attempt  shortest wait   longest wait',
      '              1           0 ms         100 ms',
      '              2           0 ms         200 ms',
      '            3–5           0 ms         400 ms',
      'Worst case: unlimited',
      'Warning: Nothing bounds an attempt, so one that hangs is never retried. Set attemptTimeout or a deadline.',
    ]);
    expect(inspect(explanation)).to.equal(String(explanation));
    expect(explanation).to.have.all.keys('waits', 'worstCase', 'warnings');
    expect(String(explain({ maxAttempts: Infinity }))).to.match(/11–20 .+\n +and so on\n/);
    expect(String(explain({ maxAttempts: 1, deadline: 90_000 }))).to.match(/It never retries.\nWorst case: 1.5 min$/);
  });

  it('calls nothing but strategies, and draws no random number', () => {
    const spy = sinon.spy(() => true as never);
    sinon.stub(Math, 'random').callsFake(spy);
    const budget = { recordExecution: spy, tryRetry: spy };
    const backoff = lib.customBackoff(({ error }) => (error as Error).message.length && 5);
    const options = { backoff, jitter: lib.fullJitter(), random: spy, logger: spy, retryOnError: spy, budget };
    expect(rangesOf({ ...options, maxAttempts: 2 })).to.deep.equal([[0, 5]]);
    expect(spy.callCount).to.equal(0);
  });

  it('refuses what is no retry policy', () => {
    expect(() => lib.explain(lib.timeout(1) as never)).to.throw(TypeError, 'explain: policy must be a RetryPolicy');
  });

  describe('beside real executions', () => {
    useFakeTime();
    const maybe = <T>(arbitrary: fc.Arbitrary<T>) => fc.option(arbitrary, { nil: undefined, freq: 2 });
    const policies = fc.record({
      backoff: fc.constantFrom(lib.exactBackoff(40), lib.linearBackoff(30), lib.exponentialBackoff(20)),
      jitter: fc.constantFrom(undefined, lib.fullJitter(), lib.proportionalJitter(0.5), lib.decorrelatedJitter()),
      maxAttempts: fc.integer({ min: 1, max: 6 }),
      maxDelay: maybe(fc.nat(200)),
      attemptTimeout: fc.integer({ min: 1, max: 100 }),
      initialDelay: maybe(fc.nat(50)),
      deadline: maybe(fc.nat(600)),
      stop: maybe(fc.nat(600).map(lib.stopAfterElapsed)),
      random: fc.nat(999).map((n) => () => n / 1_000),
    });

    it('bounds every wait and the whole time', () =>
      fc.assert(
        fc.asyncProperty(policies, fc.array(maybe(fc.nat(100))), async (options, durations) => {
          const policy = lib.RetryPolicy.builder(options).build();
          const { waits, worstCase } = lib.explain(policy);
          const operation = ({ attempt }) => {
            const duration = durations[attempt - 1];
            return duration === undefined ? hangs() : failsAfter(duration);
          };
          const { history, elapsed } = (await outcomeOf(policy.settle(operation))).value;
          expect(elapsed).to.be.at.most(worstCase + 0.01);
          for (const { attempt, nextAttemptIn } of history.filter((record) => 'nextAttemptIn' in record)) {
            const { min, max } = waits[attempt - 1]!;
            // The fake clock drops the fraction of a delay, up to 1 ms for each wait so far.
            expect(nextAttemptIn).to.be.within(min - 0.01, max + attempt);
          }
        }),
      ));
  });
});
