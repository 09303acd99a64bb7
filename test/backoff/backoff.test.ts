import { expect } from 'chai';
import { customBackoff, exactBackoff, exponentialBackoff, linearBackoff, scheduleBackoff } from 'undaunted';
import { stateAt } from '../support/operations.js';

const firstFour = (backoff) => [1, 2, 3, 4].map((attempt) => backoff.delay(stateAt(attempt)));

describe('backoff strategies', () => {
  for (const [name, backoff, delays] of [
    ['exact', exactBackoff(30), [30, 30, 30, 30]],
    ['linear', linearBackoff(30), [30, 60, 90, 120]],
    ['exponential', exponentialBackoff(30), [30, 60, 120, 240]],
    ['exponential by 1.5', exponentialBackoff(1000, { factor: 1.5 }), [1000, 1500, 2250, 3375]],
    ['exponential by 1', exponentialBackoff(30, { factor: 1 }), [30, 30, 30, 30]],
    ['schedule', scheduleBackoff([5, 0, 70]), [5, 0, 70, 70]],
    ['custom', customBackoff(({ attempt }) => attempt ** 2), [1, 4, 9, 16]],
  ] as const) {
    it(`${name} gives ${delays.join(', ')}`, () => expect(firstFour(backoff)).to.deep.equal(delays));
  }

  it('saturates on overflow, and stays at 0 from a base of 0', () => {
    expect(exponentialBackoff(1).delay(stateAt(5000))).to.equal(Number.MAX_SAFE_INTEGER);
    expect(linearBackoff(Number.MAX_VALUE).delay(stateAt(5000))).to.equal(Number.MAX_SAFE_INTEGER);
    expect(exponentialBackoff(0).delay(stateAt(5000))).to.equal(0);
  });

  it("neither changes the caller's schedule nor follows it", () => {
    const delays = [1, 2];
    const backoff = scheduleBackoff(delays);
    delays.push(3);
    expect(firstFour(backoff)).to.deep.equal([1, 2, 2, 2]);
    expect(delays).to.deep.equal([1, 2, 3]);
  });

  const bad: [() => unknown, string][] = [
    [() => exactBackoff(-1), 'exactBackoff: ms must be a finite number >= 0; got -1'],
    [() => linearBackoff(NaN), 'linearBackoff: base must be a finite number >= 0; got NaN'],
    [() => exponentialBackoff(Infinity), 'exponentialBackoff: base must be a finite number >= 0; got Infinity'],
    [() => exponentialBackoff('1' as never), 'got "1"'],
    [() => exponentialBackoff(1, { factor: 0.5 }), 'factor must be a finite number >= 1; got 0.5'],
    [() => exponentialBackoff(1, { factor: Infinity }), 'factor must be'],
    [() => exponentialBackoff(1, 3 as never), 'options must be an object; got 3'],
    [
      () => exponentialBackoff(1, { retries: 3 } as never),
      'Unknown key "retries" in exponentialBackoff options; use factor',
    ],
    [() => scheduleBackoff([]), 'scheduleBackoff: delays must be an array of at least one delay'],
    [() => scheduleBackoff('12' as never), 'scheduleBackoff: delays must be an array'],
    [() => scheduleBackoff([1, -2]), 'scheduleBackoff: delays[1] must be'],
    [() => customBackoff(5 as never), 'customBackoff: delay must be a function; got 5'],
  ];
  for (const [make, message] of bad) it(`refuses: ${message}`, () => expect(make).to.throw(TypeError, message));
});
