import { expect } from 'chai';
import fc from 'fast-check';
import sinon from 'sinon';
import * as lib from 'undaunted';
import { PolicyRegistry } from 'undaunted/config';
import { boom, logged, policyWith, throws } from '../support/operations.js';
import { outcomeOf, sleep, useFakeTime } from '../support/time.js';

const maybe = <T>(arbitrary: fc.Arbitrary<T>) => fc.option(arbitrary, { nil: undefined, freq: 2 });

describe('decide and decideSync', () => {
  useFakeTime();

  for (const method of ['decide', 'decideSync'] as const) {
    describe(method, () => {
      const ask = async (policy: lib.RetryPolicy, failed) => policy[method](failed);

      it('gives the delay, or the reason to give up', async () => {
        const policy = policyWith({ backoff: lib.linearBackoff(100), maxDelay: 1_000, deadline: 5_000 });
        for (const [failed, decision] of [
          [
            { attempt: 1, error: boom },
            { retry: true, delay: 100 },
          ],
          [{ attempt: 2 }, { retry: true, delay: 200 }],
          [
            { attempt: 1, error: { retryAfterMs: 700 } },
            { retry: true, delay: 700 },
          ],
          [
            { attempt: 3, error: boom },
            { retry: false, reason: 'exhausted' },
          ],
          [
            { attempt: 1, error: new lib.NonRetryableError() },
            { retry: false, reason: 'non-retryable' },
          ],
          [
            { attempt: 1, error: { retryAfterMs: 1_001 } },
            { retry: false, reason: 'retry-after' },
          ],
          [
            { attempt: 1, error: boom, elapsed: 4_900 },
            { retry: false, reason: 'deadline' },
          ],
        ]) {
          expect(await ask(policy, failed)).to.deep.equal(decision);
        }
      });

      it('shows strategies what the host gave, and 0 for what it did not', async () => {
        const delay = sinon.spy(() => 1);
        const policy = policyWith({ backoff: { delay } });
        await ask(policy, { attempt: 2, error: boom, elapsed: 30, previousDelay: 20 });
        await ask(policy, { attempt: 1, error: boom });
        expect(delay.args).to.deep.equal([
          [{ attempt: 2, elapsed: 30, previousDelay: 20, threw: true, error: boom, result: undefined }],
          [{ attempt: 1, elapsed: 0, previousDelay: 0, threw: true, error: boom, result: undefined }],
        ]);
      });

      it('spends the budget, and calls and logs nothing else', async () => {
        const spy = sinon.spy();
        const budget = { recordExecution: spy, tryRetry: sinon.stub().returns(false) };
        budget.tryRetry.onFirstCall().returns(true);
        const { policy, statuses } = logged({ budget, hooks: { beforeWait: spy, finally: spy }, sleep: spy });
        expect(await ask(policy, { attempt: 1 })).to.deep.equal({ retry: true, delay: 100 });
        expect(await ask(policy, { attempt: 1 })).to.deep.equal({ retry: false, reason: 'budget' });
        expect([spy.callCount, statuses]).to.deep.equal([0, []]);
      });

      it("follows a registry's live policy", async () => {
        const registry = new PolicyRegistry();
        const load = (delay) => registry.load({ version: 1, policies: { p: { backoff: { type: 'exact', delay } } } });
        load(10);
        const policy = registry.get('p');
        load(20);
        expect(await ask(policy, { attempt: 1 })).to.deep.equal({ retry: true, delay: 20 });
      });

      it("passes on a predicate's own error", () =>
        expect(ask(policyWith({ retryOnError: throws(boom) }), { attempt: 1 })).to.be.rejectedWith(boom));

      for (const [failed, message] of [
        [undefined, "decide's argument must be an object; got undefined"],
        [{}, 'attempt must be an integer >= 1 (add 1 to a count from 0); got undefined'],
        [{ attempt: 0 }, 'attempt must be an integer >= 1 (add 1 to a count from 0); got 0'],
        [{ attempt: 1.5 }, 'attempt must be'],
        [{ attempt: Infinity }, 'attempt must be'],
        [{ attempt: 1, elapsed: -1 }, 'elapsed must be a finite number >= 0; got -1'],
        [{ attempt: 1, previousDelay: NaN }, 'previousDelay must be a finite number >= 0; got NaN'],
        [{ attempt: 1, err: boom }, 'Unknown key "err"'],
      ] as const) {
        it(`refuses ${JSON.stringify(failed)} by name`, () =>
          expect(ask(policyWith(), failed)).to.be.rejectedWith(TypeError, message));
      }
    });
  }

  for (const [setting, optionsWith] of [
    ['retryOnError', (answer) => ({ retryOnError: answer })],
    ['budget', (answer) => ({ budget: { recordExecution: () => undefined, tryRetry: answer } })],
  ] as const) {
    it(`awaits an async ${setting}, which decideSync refuses`, async () => {
      const failed = { attempt: 1, error: boom };
      expect(await policyWith(optionsWith(async () => true)).decide(failed)).to.include({ retry: true });
      expect(await policyWith(optionsWith(async () => false)).decide(failed)).to.include({ retry: false });
      expect(() => policyWith(optionsWith(() => Promise.reject(boom))).decideSync(failed))
        .to.throw(TypeError, `decideSync cannot await the promise from ${setting} of policy "retry"; use decide`)
        .with.property('cause', boom);
    });
  }

  it('gives a loop the same waits and the same reason as execute, for any policy and failures', () => {
    const policies = fc.record({
      backoff: fc.constantFrom(undefined, lib.exactBackoff(40), lib.linearBackoff(30), lib.exponentialBackoff(20)),
      jitter: fc.constantFrom(undefined, lib.fullJitter(), lib.proportionalJitter(0.5), lib.decorrelatedJitter()),
      maxAttempts: fc.integer({ min: 1, max: 8 }),
      maxDelay: maybe(fc.nat(400)),
      deadline: maybe(fc.integer({ min: 1, max: 1_500 })),
      stop: maybe(fc.nat(1_500).map(lib.stopAfterElapsed)),
      retryOnError: maybe(
        fc.constantFrom(
          (error) => !error.fatal,
          async (error) => !error.fatal,
        ),
      ),
    });
    const errors = fc.oneof(
      { weight: 8, arbitrary: fc.constant(boom) },
      { weight: 4, arbitrary: fc.record({ retryAfterMs: fc.nat(500) }) },
      { weight: 1, arbitrary: fc.constantFrom({ fatal: true }, new lib.NonRetryableError()) },
    );
    const failures = fc.array(errors, { minLength: 8, maxLength: 8 });

    return fc.assert(
      fc.asyncProperty(policies, failures, maybe(fc.nat(6)), fc.nat(), async (options, thrown, tokens, seed) => {
        const build = () => {
          let [state, left] = [seed % 997, tokens ?? Infinity];
          const random = () => (state = (state * 421 + 17) % 997) / 997;
          const budget = { recordExecution: () => undefined, tryRetry: () => left-- > 0 };
          return lib.RetryPolicy.builder({ ...options, random, budget }).build();
        };
        async function loopOverDecide(policy: lib.RetryPolicy) {
          const [waits, start] = [[] as number[], performance.now()];
          for (let attempt = 1; ; attempt++) {
            const failed = { attempt, error: thrown[attempt - 1], previousDelay: waits.at(-1) };
            const decision = await policy.decide({ ...failed, elapsed: performance.now() - start });
            if (!decision.retry) return { waits, reason: decision.reason };
            waits.push(decision.delay);
            await sleep(decision.delay);
          }
        }

        const executed = await outcomeOf(build().settle(({ attempt }) => Promise.reject(thrown[attempt - 1])));
        const { history, reason } = executed.value;
        const waits = history.flatMap((record) => record.nextAttemptIn ?? []);
        expect((await outcomeOf(loopOverDecide(build()))).value).to.deep.equal({ waits, reason });
      }),
    );
  });
});
