import { expect } from 'chai';
import fc from 'fast-check';
import * as lib from 'undaunted';
import { boom, cancelled, failsAfter, hangs, listenersOn } from '../support/operations.js';
import { clock, sleep, timelineOf, useFakeTime } from '../support/time.js';

const maybe = <T>(arbitrary: fc.Arbitrary<T>) => fc.option(arbitrary, { nil: undefined, freq: 2 });

// Each strategy comes with the design's formula for it, so that the test has its own idea of the right delay.
const backoffs = {
  exact: [lib.exactBackoff, (base) => base],
  linear: [lib.linearBackoff, (base, n) => base * n],
  exponential: [lib.exponentialBackoff, (base, n) => base * 2 ** (n - 1)],
  schedule: [(base) => lib.scheduleBackoff([7, base]), (base, n) => (n === 1 ? 7 : base)],
};
const jitters = {
  none: [lib.noJitter(), (d) => [d, d]],
  full: [lib.fullJitter(), (d) => [0, d]],
  equal: [lib.equalJitter(), (d) => [d / 2, d]],
  proportional: [lib.proportionalJitter(0.25), (d) => [0.75 * d, 1.25 * d]],
  decorrelated: [lib.decorrelatedJitter(), (d, previous) => [d, 3 * Math.max(d, previous)]],
};

const scenarios = fc.record({
  backoff: fc.constantFrom(...Object.keys(backoffs)),
  base: fc.nat(100),
  jitter: fc.constantFrom(...Object.keys(jitters)),
  u: fc.nat(999).map((n) => n / 1_000),
  maxDelay: maybe(fc.nat(300)),
  maxAttempts: fc.integer({ min: 1, max: 7 }),
  stopAfter: maybe(fc.nat(900)),
  attemptTimeout: fc.integer({ min: 1, max: 60 }),
  deadline: maybe(fc.nat(900)),
  abortAt: maybe(fc.nat(600)),
  steps: fc.array(fc.tuple(fc.constantFrom('fail', 'fail', 'fail', 'hang', 'succeed'), fc.nat(40)), {
    minLength: 7,
    maxLength: 7,
  }),
});

describe('any policy, on any failures, aborted at any moment', () => {
  useFakeTime();

  it('keeps to its limits, its delays and its sequence of statuses, and leaves nothing behind', async () => {
    const reasons = new Set<string>();
    const property = fc.asyncProperty(scenarios, async (s) => {
      const statuses: lib.RetryStatus[] = [];
      const policy = lib.RetryPolicy.builder({
        maxDelay: s.maxDelay,
        maxAttempts: s.maxAttempts,
        attemptTimeout: s.attemptTimeout,
        deadline: s.deadline,
      })
        .backoff(backoffs[s.backoff][0](s.base))
        .jitter(jitters[s.jitter][0])
        .stop(s.stopAfter === undefined ? undefined : lib.stopAfterElapsed(s.stopAfter))
        .random(() => s.u)
        .logger((status) => statuses.push(status))
        .build();
      const controller = new AbortController();
      const { signal } = controller;
      if (s.abortAt !== undefined) setTimeout(() => controller.abort(cancelled), s.abortAt);
      const operation = ({ attempt }) => {
        const [kind, ms] = s.steps[attempt - 1]!;
        return kind === 'hang' ? hangs() : kind === 'fail' ? failsAfter(ms) : sleep(ms, 'ok');
      };
      const start = clock.now;
      const { callsAt, at, ...outcome } = await timelineOf(
        policy,
        operation,
        s.abortAt === undefined ? {} : { signal },
      );

      const last = statuses.pop()!;
      const ending = 'reason' in last ? last.reason : last.state;
      reasons.add(ending);
      expect(last.state).not.to.equal('retrying');
      expect(last.attempt).to.equal(callsAt.length).and.be.at.most(s.maxAttempts);
      expect(outcome).to.deep.equal(last.state === 'succeeded' ? { value: 'ok' } : { error: last.error });
      expect(at).to.be.at.most(Math.min(s.abortAt ?? Infinity, s.deadline ?? Infinity));
      if (ending === 'aborted') expect([at, outcome.error]).to.deep.equal([s.abortAt, cancelled]);
      else if (s.deadline === 0) expect([ending, callsAt]).to.deep.equal(['deadline', []]);
      else expect(statuses).to.have.length(callsAt.length - 1);
      if (ending === 'exhausted' && s.stopAfter === undefined) expect(callsAt).to.have.length(s.maxAttempts);

      let previous = 0;
      for (const [index, status] of statuses.entries()) {
        if (status.state !== 'retrying') expect.fail('a final status came early');
        expect(status.attempt).to.equal(index + 1);
        expect(status.error === boom || status.error instanceof lib.TimeoutError).to.equal(true);
        const cap = s.maxDelay ?? Infinity;
        const [lowest, highest] = jitters[s.jitter][1](
          Math.min(backoffs[s.backoff][1](s.base, index + 1), cap),
          previous,
        );
        expect((previous = status.nextAttemptIn)).to.be.within(lowest, Math.min(highest, cap));
        expect(status.elapsed + previous)
          .to.be.at.most(s.stopAfter ?? Infinity)
          .and.below(s.deadline ?? Infinity);
        if (index + 1 < callsAt.length) expect(callsAt[index + 1]).to.be.closeTo(status.elapsed + previous, 1);
      }
      // The clock has run to the last timer. Only the test's own may have outlived the execution.
      expect(clock.now - start).to.be.at.most(Math.max(at + 40, s.abortAt ?? 0));
      expect(listenersOn(signal)).to.equal(0);
    });
    await fc.assert(property, { numRuns: 500 });
    expect([...reasons]).to.have.members(['succeeded', 'exhausted', 'deadline', 'aborted']);
  });
});
