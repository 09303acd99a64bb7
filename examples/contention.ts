// The experiment of "Exponential Backoff And Jitter" (AWS Architecture Blog), run on real policies: 100 clients start
// together, and each must update the same row once, under optimistic locking.
//
//   npx tsx examples/contention.ts [--runs 100] [plot.svg]
import { parseArgs } from 'node:util';
import * as Plot from '@observablehq/plot';
import { decorrelatedJitter, equalJitter, exactBackoff, exponentialBackoff, fullJitter, RetryPolicy } from 'undaunted';
import type { RetryPolicyBuilder } from 'undaunted';
import { normal, seeded, type Random } from './simulation/random.js';
import { printTable, savePlot, whole } from './simulation/report.js';
import { onFakeTime, sleep } from './simulation/time.js';

const CLIENTS = 100;
/** Clock ticks in a simulated millisecond. Fake timers drop the fraction of a delay, which would shorten every one. */
const MS = 1_000;

const PERCENT = { style: 'percent', minimumFractionDigits: 1, signDisplay: 'exceptZero' } as const;

interface Cost {
  readonly writes: number;
  /** When the last client had finished, in ms. */
  readonly time: number;
}

interface Strategy {
  readonly name: string;
  readonly builder: RetryPolicyBuilder<boolean>;
  /** The mean of 100 runs of the article's own simulator. */
  readonly published: Cost;
}

const untilWritten = RetryPolicy.builder<boolean>()
  .retryOnResult((written) => !written)
  .maxAttempts(Infinity)
  .maxDelay(2_000 * MS);
const exponential = untilWritten.backoff(exponentialBackoff(10 * MS));

const STRATEGIES: readonly Strategy[] = [
  { name: 'no wait', builder: untilWritten.backoff(exactBackoff(0)), published: { writes: 2_426, time: 2_029 } },
  { name: 'exponential', builder: exponential, published: { writes: 1_851, time: 63_249 } },
  { name: 'equal jitter', builder: exponential.jitter(equalJitter()), published: { writes: 812, time: 6_530 } },
  { name: 'full jitter', builder: exponential.jitter(fullJitter()), published: { writes: 796, time: 4_967 } },
  {
    name: 'decorrelated jitter',
    builder: untilWritten.backoff(exactBackoff(5 * MS)).jitter(decorrelatedJitter()),
    published: { writes: 1_002, time: 4_497 },
  },
];

async function contend(builder: RetryPolicyBuilder<boolean>, random: Random): Promise<Cost> {
  const policy = builder.random(random).build();
  const leg = (): number => Math.abs(normal(random, 10, 2)) * MS;
  let version = 0;
  let writes = 0;

  async function update(): Promise<boolean> {
    await sleep(leg());
    const seen = version;
    // The answer to the read comes back, and the write goes out.
    await sleep(leg() + leg());
    writes++;
    const written = version === seen;
    if (written) version++;
    await sleep(leg());
    return written;
  }

  await Promise.all(Array.from({ length: CLIENTS }, () => policy.execute(update)));
  return { writes, time: performance.now() / MS };
}

async function meanCost({ builder }: Strategy, runs: number): Promise<Cost> {
  const random = seeded(1);
  let writes = 0;
  let time = 0;
  for (let run = 0; run < runs; run++) {
    const cost = await onFakeTime(() => contend(builder, random));
    writes += cost.writes;
    time += cost.time;
  }
  return { writes: writes / runs, time: time / runs };
}

const { values, positionals } = parseArgs({ options: { runs: { type: 'string' } }, allowPositionals: true });
const runs = Number(values.runs ?? 100);
if (!Number.isInteger(runs) || runs < 1) throw new RangeError('--runs takes an integer >= 1');

const results: (Strategy & Cost)[] = [];
for (const strategy of STRATEGIES) results.push({ ...strategy, ...(await meanCost(strategy, runs)) });

console.log(`${CLIENTS} clients update one row. Means of ${runs} runs.`);
console.log('Published: "Exponential Backoff And Jitter", AWS Architecture Blog.\n');
printTable(
  results.map(({ name, writes, time, published }) => ({
    strategy: name,
    writes: whole(writes),
    'published writes': whole(published.writes),
    difference: (writes / published.writes - 1).toLocaleString('en-US', PERCENT),
    'time (ms)': whole(time),
    'published time (ms)': whole(published.time),
  })),
);

const timeTicks = [1_000, 2_000, 5_000, 10_000, 20_000, 50_000, 100_000];
savePlot(positionals[0] ?? 'reports/contention.svg', {
  width: 720,
  height: 420,
  marginTop: 40,
  marginBottom: 50,
  marginLeft: 70,
  x: { label: 'Writes until all clients have finished', labelAnchor: 'center', domain: [0, 2_800], grid: true },
  y: { label: 'Time until all clients have finished (ms, log scale)', type: 'log', domain: [1_000, 100_000] },
  marks: [
    Plot.axisY(timeTicks, { text: whole }),
    Plot.gridY(timeTicks),
    Plot.dot(
      results.map(({ published }) => published),
      { x: 'writes', y: 'time', r: 8, stroke: '#c2570c' },
    ),
    Plot.dot(results, { x: 'writes', y: 'time', r: 4, fill: '#1d5fbf' }),
    // The three jitters lie close together, so one name goes to the other side.
    ...results.map((result) => {
      const side = result.name.startsWith('decorrelated') ? 1 : -1;
      const textAnchor = side > 0 ? 'start' : 'end';
      return Plot.text([result], { x: 'writes', y: 'time', text: 'name', dx: 15 * side, textAnchor });
    }),
    Plot.text(['● undaunted'], { frameAnchor: 'top-left', dx: 12, dy: 8, fill: '#1d5fbf' }),
    Plot.text(['○ published'], { frameAnchor: 'top-left', dx: 12, dy: 26, fill: '#c2570c' }),
  ],
});
