import { expect } from 'chai';
import sinon from 'sinon';
import { exactBackoff, RetryError } from 'undaunted';
import { fails, hangs, throws } from '../support/operations.js';
import { timelineOf, useFakeTime } from '../support/time.js';
import { faultsOf, registryOf } from './support.js';

for (const version of [1, 2]) {
  describe(`forms as people write them, in version ${version}`, () => {
    useFakeTime();
    const documentOf = (p) => ({ version, policies: { p } });
    const policyOf = (settings, options?) => registryOf(documentOf(settings), options).get('p');
    const callsOf = async (policy, operation: () => unknown = fails) => (await timelineOf(policy, operation)).callsAt;
    const withDelay = (delay) => ({ backoff: { type: 'exact', delay } });

    for (const [ms, forms] of [
      [30_000, ['30 seconds', '30sec', '30 Secs', 'PT30S', 'pt30s', '00:00:30', '0:00:30', '30000', ' 3e4 ', '30_000']],
      [90_000, ['1m30s', '1 min 30 s', '1 minute and 30 seconds', '1 minute, 30 seconds', 'PT1M30S', 'PT1,5M']],
      [120_000, ['2 min', '2mins', '2 Minutes', '0h2m0s', '120_000 ms']],
      [1_500, ['1s500ms', '1500 millis', '1500 milliseconds', '00:00:01.5000000', 'PT1.5S', '1.500s']],
      [86_400_000, ['1d', '1 day', '24 hours', '24hrs', 'P1D', '24:00:00', '1.00:00:00']],
      [694_861_000, ['1w1d1h1m1s', 'P1W1DT1H1M1S']],
      [2, ['2000us', '2000µs', '2000000ns']],
    ] as const) {
      it(`reads ${forms.join(' | ')} as ${ms} ms`, () => {
        for (const form of forms) expect(policyOf(withDelay(form)).preview(1), form).to.deep.equal([ms]);
      });
    }

    for (const [forms, reason] of [
      [['1:30', '01:30.5'], 'hours and minutes, or minutes and seconds'],
      [['P1M', 'P1Y', 'P1MT1S'], 'a minute is "PT1M"'],
      [['1 month', '2y'], 'differ in length'],
      [['1m30', '1 hour 30'], 'The last number has no unit'],
      [['1,500', '1,5s', '1,000 ms', '1.500'], 'may mark decimals or thousands'],
      [
        ['', ' ', 'P', 'PT', 'P1DT', 'PT1.2.3S', '-1s', '-5', '1s1s', '30s1m', '00:61:00', '0x10', '1 moment'],
        'must be',
      ],
    ] as const) {
      it(`refuses ${forms.join(' | ')} with "${reason}"`, () => {
        for (const form of forms) expect(faultsOf(documentOf(withDelay(form))).join(), form).to.include(reason);
      });
    }

    it('reads numbers and flags that a template has written as text', async () => {
      const settings = {
        maxAttempts: '3',
        attemptTimeout: '2000',
        wrapErrors: 'true',
        maxDelay: 'Infinity',
        backoff: { type: 'exponential', base: '100', factor: '1.125' },
        jitter: { type: 'proportional', fraction: '0 %' },
      };
      const policy = registryOf({ version: String(version), policies: { p: settings } }).get('p');
      const { callsAt, error } = await timelineOf(policy, hangs);
      expect(callsAt.slice(0, 2)).to.deep.equal([0, 2_100]);
      expect(error).to.be.instanceOf(RetryError).and.include({ attempts: 3 });
    });

    it('tells a flag that is on from one that is off', async () => {
      const wraps = async (wrapErrors) =>
        (await timelineOf(policyOf({ wrapErrors, maxAttempts: 1 }), fails)).error instanceof RetryError;
      for (const on of ['TRUE', ' yes', 'on', '1', 1]) expect(await wraps(on), String(on)).to.equal(true);
      for (const off of ['False', 'no', 'off', '0', 0]) expect(await wraps(off), String(off)).to.equal(false);
    });

    it('refuses what an unset variable leaves, and a count that is not whole or not clear', () => {
      for (const maxAttempts of ['', '${ATTEMPTS}', '2.5', '1.000', '1,000', '0', 'none'])
        expect(faultsOf(documentOf({ maxAttempts })).join(), maxAttempts).to.include('must be an integer >= 1');
    });

    it('reads keys and names in any style, at every level', async () => {
      for (const key of [
        'max_attempts',
        'max-attempts',
        'MaxAttempts',
        'MAX_ATTEMPTS',
        'max attempts',
        'ｍａｘAttempts',
      ]) {
        const p = { [key]: 2, BackOff: { Type: 'exact', Delay: 7 } };
        expect(await callsOf(registryOf({ Version: version, Policies: { p } }).get('p'))).to.deep.equal([0, 7]);
      }
      const stop = { type: 'any_of', Conditions: [{ type: 'after-attempts', ATTEMPTS: 2 }] };
      expect(await callsOf(policyOf({ stop }))).to.have.length(2);
    });

    it('refuses two spellings of one key, and names a fault by the key that was written', () => {
      const backoff = { type: 'exponential', Type: 'exact', factor: 2, multiplier: 2 };
      expect(faultsOf(documentOf({ maxAttempts: 2, max_attempts: 2, max_delay: true, backoff }))).to.deep.equal([
        'policies.p.max_attempts: is given twice, also as "maxAttempts"; keep one',
        'policies.p.max_delay: must be a number of ms, or text with a unit (ms, s, m, h, d) such as "250ms" or "1m30s"; got true',
        'policies.p.backoff.Type: is given twice, also as "type"; keep one',
        'policies.p.backoff.multiplier: is given twice, also as "factor"; keep one',
      ]);
    });

    it('lets a policy override an inherited key in another style', () => {
      const policies = { base: { maxDelay: 5 }, p: { extends: 'base', max_delay: 7 } };
      expect(registryOf({ version, policies }).get('p').preview(1)).to.deep.equal([7]);
    });

    for (const [backoff, delays] of [
      [{ type: 'fixed', delay: '1s' }, [1_000, 1_000]],
      [{ type: 'Constant', interval: 5 }, [5, 5]],
      [{ type: 'exponential', delay: 10, multiplier: 3 }, [10, 30]],
      ['exponential', [100, 200]],
      ['linear', [100, 200]],
      ['fixed', [100, 100]],
    ] as const) {
      it(`reads the backoff ${JSON.stringify(backoff)}`, () =>
        expect(policyOf({ backoff }).preview(2)).to.deep.equal(delays));
    }

    for (const [settings, reason] of [
      [{ max_retries: 3 }, 'maxAttempts (retries + 1)'],
      [{ timeout: 3 }, 'attemptTimeout to bound each attempt, or deadline'],
      [{ delay: 3 }, 'or initialDelay'],
      [{ stop: ['never'] }, 'may mean any of them or all'],
      [{ precondition: ['online'] }, 'may mean any of them or all'],
      [{ retryOnError: [] }, 'not empty'],
      [{ retryOnError: ['transient', 'transent'] }, 'retryOnError[1]: unknown name'],
      [{ backoff: { type: 'exact', delay: null } }, 'got null'],
    ] as const) {
      it(`refuses ${JSON.stringify(settings)}, and says why`, () =>
        expect(faultsOf(documentOf(settings)).join()).to.include(reason));
    }

    it('passes over notes wherever they stand, and keeps a policy that is called description', () => {
      const notes = { description: 'why', $comment: 'who', _comment: ['a', 'b'], 'x-owner': 'payments' };
      const p = { ...notes, backoff: { ...notes, type: 'exact', delay: 7 } };
      const registry = registryOf({ ...notes, version, policies: { ...notes, p, description: { maxDelay: 3 } } });
      expect([registry.get('p').preview(1), registry.get('description').preview(1)]).to.deep.equal([[7], [3]]);
      expect(() => registry.get('$comment')).to.throw('There is no policy');
    });

    it('takes a list of predicates as any of them, async ones included', async () => {
      const predicates = { later: async (error: any) => error.later === true };
      const retryOnError = [
        'later',
        'transient',
        { type: 'status', codes: '409, 423' },
        { type: 'status', codes: 418 },
      ];
      const policy = policyOf({ retryOnError, maxAttempts: 2 }, { predicates });
      for (const error of [{ later: true }, { code: 'ECONNRESET' }, { status: 423 }, { status: 418 }])
        expect(await callsOf(policy, throws(error))).to.have.length(2);
      expect(await callsOf(policy, throws({ status: 404 }))).to.have.length(1);
    });

    it('names throttling and conflicts, unless a plug-in has the name', async () => {
      const errors = [{ status: 429 }, { code: '40001', severity: 'ERROR' }, { status: 500 }];
      const attemptsAt = async (retryOnError, options?) => {
        const policy = policyOf({ retryOnError, maxAttempts: 2 }, options);
        const attempts: number[] = [];
        for (const error of errors) attempts.push((await callsOf(policy, throws(error))).length);
        return attempts;
      };
      expect(await attemptsAt('throttled')).to.deep.equal([2, 1, 1]);
      expect(await attemptsAt('transaction_conflict')).to.deep.equal([1, 2, 1]);
      for (const name of ['throttled', 'transactionConflict', 'transaction_conflict']) {
        const predicates = { [name]: (error: any) => error.status === 500 };
        expect(await attemptsAt(name, { predicates })).to.deep.equal([1, 1, 2]);
      }
    });

    it('hands a plug-in its parameters as written, with the durations of its version as ms', () => {
      const mine = sinon.spy(() => exactBackoff(1));
      const written = { max_wait: '5', at: '09:00:00', on: 'true', description: 'x', Type: 1 };
      const longer = ['2 seconds', '1m30s', '1d', 'PT1S'];
      policyOf({ backoff: { type: 'mine', base: '2 s', longer, ...written } }, { backoffs: { mine } });
      const given = version === 1 ? longer : [2_000, 90_000, 86_400_000, 1_000];
      expect(mine.args).to.deep.equal([[{ base: 2_000, longer: given, ...written }]]);
    });

    it('does the same for a plug-in within a built-in', () => {
      const mine = sinon.spy(() => ({ shouldStop: () => true }));
      policyOf({ stop: { type: 'anyOf', conditions: [{ type: 'mine', after: '2 min' }] } }, { stops: { mine } });
      expect(mine.args).to.deep.equal([[{ after: version === 1 ? '2 min' : 120_000 }]]);
    });

    it('prefers a plug-in to a built-in word, and keeps plug-ins apart that differ only in style', () => {
      const backoffs = Object.fromEntries(
        ['fixed', 'constant', 'my_own', 'myOwn'].map((name, index) => [name, exactBackoff(index + 1)]),
      );
      const delays = Object.keys(backoffs).map((backoff) => policyOf({ backoff }, { backoffs }).preview(1)[0]);
      expect(delays).to.deep.equal([1, 2, 3, 4]);
      expect(() => policyOf({ backoff: 'my-own' }, { backoffs })).to.throw('"my-own" may be my_own or myOwn');
    });
  });
}
