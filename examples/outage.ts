// 1,000 clients call a server that goes down for a while. How much load do their retries add, and does it recover?
//
//   npx tsx examples/outage.ts [--base 500] [plot.svg]
import { parseArgs } from 'node:util';
import * as Plot from '@observablehq/plot';
import {
  circuitBreaker,
  CircuitOpenError,
  exponentialBackoff,
  fullJitter,
  pipeline,
  retryBudget,
  RetryPolicy,
  type Policy,
  type RetryPolicyBuilder,
} from 'undaunted';
import { seeded } from './simulation/random.js';
import { printTable, savePlot, whole } from './simulation/report.js';
import { onFakeTime, sleep } from './simulation/time.js';

const SECOND = 1_000;
/** Each begins one execution a second, whatever became of its last, so this is also the normal load. */
const CLIENTS = 1_000;
/** Requests a second that the server can answer. */
const CAPACITY = 2_000;
const DOWN_AT = 10 * SECOND;
const UP_AT = 40 * SECOND;
const END = 60 * SECOND;
const BUDGET = { ratio: 0.1, minPerSecond: 10, window: 10 * SECOND };

// Nobody reads the stacks of the simulation's errors, and they are slow to capture.
Error.stackTraceLimit = 0;

const { values, positionals } = parseArgs({ options: { base: { type: 'string' } }, allowPositionals: true });
const backoff = exponentialBackoff(Number(values.base ?? 500));

const plain = RetryPolicy.builder().backoff(backoff).maxAttempts(5).attemptTimeout(SECOND);
const jittered = (): RetryPolicyBuilder => plain.jitter(fullJitter()).random(seeded(1));

/** All clients share one policy, and so one budget or breaker, as the callers within one gateway do. */
const SCENARIOS: Record<string, () => Policy> = {
  'plain backoff': () => plain.build(),
  jitter: () => jittered().build(),
  'jitter and budget': () => jittered().budget(retryBudget(BUDGET)).build(),
  'jitter and breaker': () =>
    pipeline(
      jittered()
        .retryOnError((error) => !(error instanceof CircuitOpenError))
        .build(),
      circuitBreaker({ openFor: 4 * SECOND }),
    ),
};

/** Counts events by the millisecond, up to `END`. */
class Tally {
  readonly #counts = new Uint32Array(END);

  add(at: number): void {
    if (at < END) this.#counts[at] = (this.#counts[at] ?? 0) + 1;
  }

  /** Events a second, over a period. */
  rate(from: number, length: number): number {
    return (this.#counts.subarray(from, from + length).reduce((sum, count) => sum + count, 0) * SECOND) / length;
  }

  /** The highest rate over any period of this length, wherever it begins. */
  peak(length: number): number {
    let sum = 0;
    let highest = 0;
    for (const [at, count] of this.#counts.entries()) {
      sum += count - (this.#counts[at - length] ?? 0);
      highest = Math.max(highest, sum);
    }
    return (highest * SECOND) / length;
  }
}

/** Refuses every request while it is down. Otherwise it answers them in turn, even those whose caller has left. */
class Server {
  readonly requests = new Tally();
  #freeAt = 0;

  async handle(): Promise<void> {
    const now = performance.now();
    this.requests.add(now);
    if (now >= DOWN_AT && now < UP_AT) throw new Error('connection refused');
    this.#freeAt = Math.max(this.#freeAt, now) + SECOND / CAPACITY;
    await sleep(Math.ceil(this.#freeAt - now));
  }
}

interface Outcome {
  readonly requests: Tally;
  readonly successes: Tally;
  /** When each execution that failed had begun, in ms. */
  readonly failures: readonly number[];
}

async function simulate(policy: Policy): Promise<Outcome> {
  const server = new Server();
  const successes = new Tally();
  const failures: number[] = [];
  const random = seeded(2);

  async function execute(): Promise<void> {
    const beganAt = performance.now();
    try {
      await policy.execute(() => server.handle());
      successes.add(performance.now());
    } catch {
      failures.push(beganAt);
    }
  }

  async function client(): Promise<void> {
    const executions: Promise<void>[] = [];
    await sleep(random() * SECOND);
    while (performance.now() < END) {
      executions.push(execute());
      await sleep(SECOND);
    }
    await Promise.all(executions);
  }

  await Promise.all(Array.from({ length: CLIENTS }, client));
  return { requests: server.requests, successes, failures };
}

/** How long after the server's return new executions still failed. */
function recovery({ failures }: Outcome): string {
  const last = failures.reduce((latest, beganAt) => Math.max(latest, beganAt), UP_AT);
  if (last === UP_AT) return 'at once';
  return last >= END - SECOND ? 'no' : `after ${((last - UP_AT) / SECOND).toFixed(1)} s`;
}

const results: (Outcome & { name: string })[] = [];
for (const [name, policy] of Object.entries(SCENARIOS)) {
  results.push({ name, ...(await onFakeTime(() => simulate(policy()))) });
}

console.log(`${whole(CLIENTS)} clients; a server for ${whole(CAPACITY)} requests a second,`);
console.log(
  `down from ${DOWN_AT / SECOND} s to ${UP_AT / SECOND} s of ${END / SECOND} s. Loads are requests a second.\n`,
);
printTable(
  results.map((result) => ({
    policy: result.name,
    normal: whole(result.requests.rate(0, DOWN_AT)),
    'outage mean': whole(result.requests.rate(DOWN_AT, UP_AT - DOWN_AT)),
    'worst 10 s': whole(result.requests.peak(BUDGET.window)),
    'worst 1 s': whole(result.requests.peak(SECOND)),
    'worst 0.1 s': whole(result.requests.peak(SECOND / 10)),
    'failed executions': whole(result.failures.length),
    recovers: recovery(result),
  })),
);

const points = results.flatMap(({ name, requests, successes }) =>
  Array.from({ length: END / SECOND }, (_, second) => ({
    name,
    time: second + 0.5,
    requests: requests.rate(second * SECOND, SECOND),
    successes: successes.rate(second * SECOND, SECOND),
  })),
);
const names = Object.keys(SCENARIOS);
/** A label that appears in the first panel only. */
const label = (text: string, x: number, y: number, fill: string): Plot.Markish =>
  Plot.text([text], { x, y, fill, fy: names.slice(0, 1) });

savePlot(positionals[0] ?? 'reports/outage.svg', {
  width: 720,
  height: 720,
  marginTop: 40,
  marginBottom: 50,
  marginLeft: 60,
  x: { label: 'Time (s)', labelAnchor: 'center', domain: [0, END / SECOND] },
  y: { label: 'Requests a second', domain: [0, 6_500], ticks: [0, 1_000, 2_000, 3_000, 4_000, 5_000], grid: true },
  fy: { domain: names, axis: null, padding: 0.1 },
  marks: [
    Plot.rect([0], { x1: DOWN_AT / SECOND, x2: UP_AT / SECOND, fill: '#222', fillOpacity: 0.07 }),
    Plot.areaY(points, { x: 'time', y: 'successes', fy: 'name', fill: '#1d5fbf', fillOpacity: 0.35, curve: 'step' }),
    Plot.ruleY([CAPACITY], { stroke: '#555', strokeDasharray: '4 4' }),
    Plot.lineY(points, { x: 'time', y: 'requests', fy: 'name', stroke: '#c2570c', strokeWidth: 2, curve: 'step' }),
    Plot.text(names, { fy: names, frameAnchor: 'top-left', dx: 6, dy: 4, fontWeight: 'bold' }),
    label('server down', 25, 500, '#555'),
    label('capacity', 5, CAPACITY + 450, '#555'),
    label('requests', 25, 4_400, '#c2570c'),
    label('successes', 5, 500, '#123c78'),
  ],
});
