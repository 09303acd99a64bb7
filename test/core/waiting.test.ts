import { expect } from 'chai';
import { format } from 'node:util';
import * as lib from 'undaunted';
import { boom, fails, policyWith, throws } from '../support/operations.js';
import { outcomeOf, timelineOf, useFakeTime } from '../support/time.js';

/** The first wait of each of 100 calls that are told to wait, with random numbers spread evenly. */
function herd(retryAfterMs: number, options: lib.RetryOptions) {
  let draw = 0;
  const policy = lib.RetryPolicy.builder({ random: () => draw, ...options }).build();
  return Array.from({ length: 100 }, (_, index) => {
    draw = index / 100;
    const decision = policy.decideSync({ attempt: 1, error: { retryAfterMs } });
    return decision.retry ? decision.delay : NaN;
  });
}

const rangeOf = (waits: number[]) => [Math.min(...waits), Math.max(...waits)].map(Math.round);

describe('a wait that a server asks for', () => {
  useFakeTime();

  it('is spread upwards by up to half, so that 1,000 calls do not return at once', async () => {
    let draws = 0;
    const policy = lib.RetryPolicy.builder({ random: () => ((draws++ >> 1) % 1_000) / 1_000 }).build();
    const returnedAt: number[] = [];
    const call = ({ attempt }) =>
      attempt === 1 ? Promise.reject({ retryAfterMs: 2_000 }) : returnedAt.push(performance.now());
    await outcomeOf(Promise.all(Array.from({ length: 1_000 }, () => policy.execute(call))));
    expect(rangeOf(returnedAt)).to.deep.equal([2_001, 3_000]);
    expect(new Set(returnedAt).size).to.be.above(900);
  });

  for (const [jitter, range, distinct] of [
    [lib.fullJitter(), [2_010, 3_000], 100],
    [lib.equalJitter(), [2_005, 2_500], 100],
    [lib.proportionalJitter(0.2), [2_000, 2_200], 51],
    [lib.decorrelatedJitter(), [2_000, 3_000], 51],
    [lib.customJitter((delay, { random }) => delay + 50 * random()), [2_000, 2_050], 100],
    [lib.noJitter(), [2_000, 2_000], 1],
    [undefined, [2_000, 2_000], 1],
  ] as const) {
    it(`becomes ${range.join(' to ')} ms under ${jitter ? format('%s', jitter) : 'a backoff alone'}`, () => {
      const waits = herd(2_000, { backoff: lib.exactBackoff(100), jitter });
      expect(rangeOf(waits)).to.deep.equal(range);
      expect(new Set(waits.map((wait) => wait.toFixed(3))).size).to.equal(distinct);
    });
  }

  it('grows by at most 30 s, and is not cut by the cap of the default backoff', () => {
    expect(rangeOf(herd(600_000, {}))).to.deep.equal([600_300, 630_000]);
  });

  it('stays within maxDelay, still spread', () => {
    expect(rangeOf(herd(2_000, { maxDelay: 2_100 }))).to.deep.equal([2_001, 2_100]);
    expect(rangeOf(herd(2_000, { maxDelay: 2_000 }))).to.deep.equal([2_000, 2_000]);
  });

  it('leaves half of the time to the deadline for the attempt', () => {
    expect(rangeOf(herd(2_000, { deadline: 2_200 }))).to.deep.equal([2_001, 2_100]);
    expect(herd(2_000, { deadline: 2_000 }).every(Number.isNaN)).to.equal(true);
  });

  it('is waited exactly where only the spread would make a stop condition give up', () => {
    expect(rangeOf(herd(2_000, { stop: lib.stopAfterElapsed(2_500) }))).to.deep.equal([2_000, 2_500]);
    expect(herd(2_000, { stop: lib.stopAfterElapsed(1_999) }).every(Number.isNaN)).to.equal(true);
  });

  it('is left alone where the backoff is as long', () => {
    const options = { backoff: lib.exactBackoff(4_000), jitter: lib.equalJitter() };
    expect(herd(2_000, options)).to.deep.equal(herd(0, options));
  });
});

describe('the default backoff', () => {
  useFakeTime();
  const waitsOf = async (options: lib.RetryOptions) => {
    const policy = lib.RetryPolicy.builder({ maxAttempts: 30, random: () => 0.75, ...options }).build();
    const { callsAt } = await timelineOf(policy, fails);
    return callsAt.slice(1).map((at, index) => at - callsAt[index]!);
  };

  it('levels off at a minute', async () => {
    expect(lib.RetryPolicy.builder().build().preview(12).slice(9)).to.deep.equal([51_200, 60_000, 60_000]);
    expect((await waitsOf({})).at(-1)).to.equal(45_000);
  });

  it('holds a jitter that reaches higher to that minute, without piling up on it', async () => {
    expect((await waitsOf({ jitter: lib.decorrelatedJitter() })).at(-1)).to.equal(60_000);
    expect((await waitsOf({ jitter: lib.proportionalJitter(0.5) })).at(-1)).to.equal(52_500);
  });

  it('levels off at maxDelay instead, where there is one', async () => {
    expect((await waitsOf({ maxDelay: 400_000 })).at(-1)).to.equal(300_000);
    expect((await waitsOf({ maxDelay: Infinity, maxAttempts: 12 })).at(-1)).to.equal(76_800);
  });
});

describe('an async stop condition', () => {
  useFakeTime();
  const own = { shouldStop: () => Promise.reject(new Error('unheard')) } as never;

  for (const stop of [own, lib.anyOf(lib.neverStop(), own), lib.allOf(own)]) {
    it('is a TypeError that keeps the error as its cause, however it is combined', async () => {
      const { error } = await timelineOf(policyWith({ stop }), throws(boom));
      expect(error).to.be.instanceOf(TypeError).and.include({
        message: 'The answer from shouldStop must be true or false (for async, use retryOnError); got a promise',
        cause: boom,
      });
    });
  }
});
