// 1,000 calls are refused in the same millisecond, and each is told to wait 2 s. When do they come back?
//
//   npx tsx examples/herd.ts [plot.svg]
import * as Plot from '@observablehq/plot';
import { decorrelatedJitter, equalJitter, fullJitter, noJitter, proportionalJitter, RetryPolicy } from 'undaunted';
import type { JitterStrategy } from 'undaunted';
import { seeded } from './simulation/random.js';
import { printTable, savePlot, whole } from './simulation/report.js';
import { onFakeTime } from './simulation/time.js';

const CALLS = 1_000;
const ASKED = 2_000;
/** The period over which the plot counts returns, in ms. */
const BAR = 100;

const JITTERS: Record<string, JitterStrategy> = {
  'no jitter': noJitter(),
  'proportional jitter, 0.2': proportionalJitter(0.2),
  'equal jitter': equalJitter(),
  'full jitter': fullJitter(),
  'decorrelated jitter': decorrelatedJitter(),
};

/** When each call came back, in ms, earliest first. */
async function returnsUnder(jitter: JitterStrategy): Promise<number[]> {
  const policy = RetryPolicy.builder().jitter(jitter).random(seeded(1)).build();
  const throttled = Object.assign(new Error('Too many requests'), { retryAfterMs: ASKED });
  const returns: number[] = [];
  const call = (): Promise<void> =>
    policy.execute(({ attempt }) => {
      if (attempt === 1) throw throttled;
      returns.push(performance.now());
    });
  await Promise.all(Array.from({ length: CALLS }, call));
  return returns;
}

const countWithin = (returns: number[], from: number, length: number): number =>
  returns.filter((at) => at >= from && at < from + length).length;

/** The most calls that came back in any period of this length, wherever it begins. */
const busiest = (returns: number[], length: number): number =>
  Math.max(...returns.map((from) => countWithin(returns, from, length)));

const results: { name: string; returns: number[] }[] = [];
for (const [name, jitter] of Object.entries(JITTERS)) {
  results.push({ name, returns: await onFakeTime(() => returnsUnder(jitter)) });
}

console.log(`${whole(CALLS)} calls are each told to wait ${whole(ASKED)} ms.\n`);
printTable(
  results.map(({ name, returns }) => ({
    policy: name,
    'first back (ms)': whole(Math.min(...returns)),
    'last back (ms)': whole(Math.max(...returns)),
    'busiest 1 ms': whole(busiest(returns, 1)),
    'busiest 100 ms': whole(busiest(returns, 100)),
  })),
);

const [FROM, TO] = [0.75 * ASKED, 1.6 * ASKED];
const bars = results.flatMap(({ name, returns }) =>
  Array.from({ length: (TO - FROM) / BAR }, (_, index) => FROM + index * BAR).map((from) => ({
    name,
    from,
    to: from + BAR,
    calls: countWithin(returns, from, BAR),
  })),
);
const names = Object.keys(JITTERS);

savePlot(process.argv[2] ?? 'reports/herd.svg', {
  width: 720,
  height: 560,
  marginTop: 40,
  marginBottom: 50,
  marginLeft: 60,
  x: { label: 'Time since the refusal (ms)', labelAnchor: 'center', domain: [FROM, TO] },
  y: { label: `Calls that come back in each ${BAR} ms`, domain: [0, CALLS], ticks: [0, CALLS / 2, CALLS], grid: true },
  fy: { domain: names, axis: null, padding: 0.25 },
  marks: [
    Plot.rectY(bars, { x1: 'from', x2: 'to', y: 'calls', fy: 'name', fill: '#1d5fbf', insetRight: 1 }),
    Plot.ruleX([ASKED], { stroke: '#c2570c', strokeDasharray: '4 4' }),
    Plot.text(names, { fy: names, frameAnchor: 'top-right', dx: -6, dy: 6, fontWeight: 'bold' }),
    Plot.text(['the wait asked for'], {
      x: ASKED,
      y: 0.75 * CALLS,
      fy: names.slice(0, 1),
      dx: -8,
      textAnchor: 'end',
      fill: '#c2570c',
    }),
  ],
});
