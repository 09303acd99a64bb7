import { expect } from 'chai';
import fc from 'fast-check';
import { bulkhead, circuitBreaker, fallback, pipeline, timeout } from 'undaunted';
import { importBlock } from '../support/docs.js';
import { boom } from '../support/operations.js';
import { useFakeTime } from '../support/time.js';
import { load, optional, tens, type Action } from './compare.js';
import { PAGE } from './guide.js';
import { oneEvery, outcomesOf, overlapping, replay, sequences, useFakeIntervals, type Call } from './traffic.js';

const Opossum = load('opossum');

const missing = new Error('missing');

function translate({ errorThresholdPercentage = 50, volumeThreshold = 0, errorFilter, spare, ...options }: any) {
  const isFailure = (error: unknown) => !errorFilter?.(error);
  return pipeline(
    fallback(() => spare, { when: (error) => Boolean(spare) && isFailure(error) }),
    circuitBreaker({
      failureRate: {
        // It opens above the threshold, and ours at it.
        threshold: errorThresholdPercentage / 100 + 1e-9,
        window: options.rollingCountTimeout,
        minimumCalls: Math.max(volumeThreshold, 1),
      },
      openFor: options.resetTimeout,
      classify: errorFilter && (({ threw, error }) => (threw && isFailure(error) ? 'failure' : 'success')),
    }),
    bulkhead({ concurrency: options.capacity ?? Infinity }),
    timeout(options.timeout === false ? Infinity : (options.timeout ?? 10_000)),
  );
}

const opossumWith = (options: object) => new Opossum((work: Action) => work(), { ...options });

function theirs(calls: Call[], { spare, ...options }: any = {}) {
  const breaker = opossumWith(options);
  if (spare) breaker.fallback(() => spare);
  return replay(calls, (work) => breaker.fire(work));
}

function ours(calls: Call[], options = {}) {
  const policy = translate(options);
  return replay(calls, (work) => policy.execute(work));
}

/** What became of the last call, there and here. */
const lastOutcomes = async (calls: Call[], options = {}) => [
  (await theirs(calls, options)).at(-1)!.outcome,
  (await ours(calls, options)).at(-1)!.outcome,
];

describe('migrating from opossum', () => {
  let example: { getUser: Action };
  before(async () => {
    example = await importBlock(PAGE, 'opossum', { exports: ['getUser'], globals: { fetchUser: (work) => work() } });
  });
  useFakeTime();
  useFakeIntervals();

  it('opens on the same call, and falls back alike, for any options', async () => {
    const anyOptions = fc.record({
      errorThresholdPercentage: optional(fc.constantFrom(25, 50, 75)),
      volumeThreshold: optional(fc.integer({ min: 1, max: 10 })),
      errorFilter: optional(fc.constant((error: unknown) => error === missing)),
      spare: optional(fc.constant('spare')),
    });
    await fc.assert(
      fc.asyncProperty(anyOptions, sequences([boom, missing, 'ok', 'ok'], 10), async (options, results) => {
        // The call that reaches the minimum fails, since a success there differs on purpose.
        const minimum = options.volumeThreshold ?? 0;
        const calls = oneEvery(
          10,
          results.map((gives, index) => (index + 1 === minimum ? boom : gives)),
        );
        expect(await ours(calls, options)).to.deep.equal(await theirs(calls, options));
      }),
    );
  });

  it('times out, and refuses calls beyond its capacity, alike', async () => {
    const anyOptions = fc.record({
      capacity: optional(fc.integer({ min: 1, max: 3 })),
      timeout: fc.oneof(tens(10, 300), fc.constant(false)),
    });
    await fc.assert(
      fc.asyncProperty(anyOptions, overlapping([boom, 'ok']), async (limits, all) => {
        const options = { ...limits, volumeThreshold: 100 };
        const calls = all.filter(({ takes }) => takes !== limits.timeout);
        expect(await ours(calls, options)).to.deep.equal(await theirs(calls, options));
      }),
    );
  });

  it("keeps its defaults in the guide's example: one failure opens it, for 30 s, and one call probes", async () => {
    const calls = [
      { at: 0, takes: 60_000 },
      { at: 39_990 },
      { at: 40_010, gives: boom },
      { at: 70_000 },
      { at: 70_020, takes: 100 },
      { at: 70_030 },
      { at: 70_200 },
    ];
    const expected = await theirs(calls);
    expect(outcomesOf(expected)).to.deep.equal(['timeout', 'open', boom, 'open', 'ok', 'open', 'ok']);
    expect(await replay(calls, example.getUser)).to.deep.equal(expected);
  });

  it('forgets failures that have left the window', async () => {
    const options = { volumeThreshold: 2, rollingCountTimeout: 1_000 };
    const apart = (ms: number) => [{ at: 0, gives: boom }, { at: ms, gives: boom }, { at: ms + 10 }];
    expect(await lastOutcomes(apart(850), options)).to.deep.equal(['open', 'open']);
    expect(await lastOutcomes(apart(1_150), options)).to.deep.equal(['ok', 'ok']);
  });

  describe('differs on purpose', () => {
    it('opens on a success that reaches the minimum of calls', async () => {
      const calls = oneEvery(10, [boom, boom, 'ok', 'ok']);
      expect(await lastOutcomes(calls, { volumeThreshold: 3 })).to.deep.equal(['ok', 'open']);
    });

    it('does not count calls that are still running', async () => {
      const calls = [{ at: 0, takes: 500 }, { at: 10, takes: 500 }, { at: 20, gives: boom }, { at: 30 }];
      expect(await lastOutcomes(calls)).to.deep.equal(['ok', 'open']);
    });

    it('forgets earlier failures when it closes', async () => {
      const calls = [...oneEvery(100, [boom, boom, boom, 'ok', boom]), { at: 410 }];
      expect(await lastOutcomes(calls, { volumeThreshold: 3, resetTimeout: 50 })).to.deep.equal(['open', 'ok']);
    });

    it('does not hold a full bulkhead against the service', async () => {
      const calls = [{ at: 0, takes: 100 }, { at: 10 }, { at: 20 }, { at: 200 }];
      expect(await lastOutcomes(calls, { capacity: 1 })).to.deep.equal(['open', 'ok']);
    });

    it('stays open until reset when it is opened by hand', async () => {
      const opossum = opossumWith({});
      opossum.open();
      expect(outcomesOf(await replay([{ at: 30_010 }], (work) => opossum.fire(work)))).to.deep.equal(['ok']);
      const breaker = circuitBreaker();
      breaker.isolate();
      expect(outcomesOf(await replay([{ at: 30_010 }], (work) => breaker.execute(work)))).to.deep.equal(['open']);
    });
  });
});
