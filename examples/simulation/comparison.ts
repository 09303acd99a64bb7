import { parseArgs } from 'node:util';
import * as Plot from '@observablehq/plot';
import pThrottle from 'p-throttle';
import { pipeline, type Operation, type PolicyLike } from 'undaunted';
import { retryAlone, runBatch, withRateLimiter, type BatchOutcome, type Client } from './batch.js';
import { changingLimit, SERVERS, type LimitedServer } from './limited-servers.js';
import { printTable, savePlot, whole } from './report.js';

const SECOND = 1_000;
const PLOTTED: keyof typeof SERVERS = '100/s, then 20/s, then 100/s';
const PLOT_SECONDS = 125;
const PLOT_RATE = 250;

/** Runs a server's batch in its own way, or gives `undefined` where it cannot. */
export type Contender = (server: LimitedServer) => Promise<BatchOutcome> | undefined;

/** Another library's limiter: it calls `work` when its turn has come. */
export type ForeignLimiter = (work: () => unknown) => Promise<unknown>;

/** A client that obeys `Retry-After`, and hands each attempt to a limiter of its own. */
export function withForeignLimiter(makeLimiter: () => ForeignLimiter): Client {
  const context = { attempt: 1, maxAttempts: 1, isLastAttempt: true, signal: new AbortController().signal };
  return (retry) => {
    const run = makeLimiter();
    const limiter: PolicyLike = {
      execute: <T>(operation: Operation<T>) => run(() => operation(context)) as Promise<T>,
    };
    return pipeline(retryAlone(retry), limiter);
  };
}

export const CONTENDERS: Record<string, Contender> = {
  rateLimiter: (server) => runBatch(server, withRateLimiter),
  'p-throttle': (server) => {
    if (!server.published) return undefined;
    const [limit, interval] = server.published;
    const share = { limit, interval: interval * (server.clients ?? 1), strict: true };
    const throttle = (): ForeignLimiter => pThrottle(share)(async (work: () => unknown) => await work());
    return runBatch(server, withForeignLimiter(throttle));
  },
  'retry alone': (server) => runBatch(server, retryAlone),
};

/** A batch that gave up on some calls has no time to speak of. */
function cellOf(outcome: BatchOutcome | undefined): string {
  if (!outcome) return '–';
  const { time, requests, failed } = outcome;
  return `${failed ? `${whole(failed)} fail` : `${time.toFixed(2)}×`}, ${requests.toFixed(2)}`;
}

function plotRates(path: string, outcomes: Map<string, BatchOutcome>): void {
  const names = [...outcomes.keys()];
  const seconds = Array.from({ length: PLOT_SECONDS }, (_, second) => second);
  const points = [...outcomes].flatMap(([name, { sentAt }]) =>
    seconds.map((second) => ({
      name,
      second,
      rate: sentAt.filter((at) => Math.floor(at / SECOND) === second).length,
    })),
  );
  const titles = [...outcomes].map(([name, { sentAt, failed }]) => ({
    name,
    text: `${name}: ${whole(sentAt.length)} requests, ${whole(failed)} calls fail`,
  }));
  const limits = seconds.map((second) => ({ second, rate: changingLimit(second * SECOND) }));
  const line = { x: 'second', y: 'rate', curve: 'step-after' } as const;
  savePlot(path, {
    width: 720,
    height: 90 + 150 * names.length,
    marginTop: 40,
    marginBottom: 50,
    marginLeft: 60,
    x: { label: 'Time (s)', labelAnchor: 'center' },
    y: { label: `Requests a second, cut off at ${PLOT_RATE}`, domain: [0, 1.25 * PLOT_RATE], ticks: [0, 100, 200] },
    fy: { domain: names, axis: null, padding: 0.1 },
    marks: [
      Plot.areaY(limits, { ...line, fill: '#1d5fbf', fillOpacity: 0.2 }),
      Plot.lineY(points, {
        ...line,
        y: ({ rate }: { rate: number }) => Math.min(rate, PLOT_RATE),
        fy: 'name',
        stroke: '#c2570c',
        strokeWidth: 2,
      }),
      Plot.text(titles, { text: 'text', fy: 'name', frameAnchor: 'top-left', dx: 6, dy: 4, fontWeight: 'bold' }),
      Plot.text(['the limit'], { x: 85, y: 40, fill: '#123c78', fy: names.slice(0, 1) }),
    ],
  });
}

/** Prints how each contender does against each server, and plots the changing limit. It reads the command line. */
export async function compare(contenders: Record<string, Contender>): Promise<void> {
  const { values, positionals } = parseArgs({ options: { only: { type: 'string' } }, allowPositionals: true });
  const { only = '' } = values;
  const servers = Object.entries<LimitedServer>(SERVERS).filter(([title]) => title.includes(only));
  if (!servers.length) throw new Error(`No server has "${only}" in its name`);
  const rows: Record<string, string>[] = [];
  const plotted = new Map<string, BatchOutcome>();
  for (const [title, server] of servers) {
    const row: Record<string, string> = { server: title, calls: whole(server.calls) };
    for (const [name, run] of Object.entries(contenders)) {
      const outcome = await run(server);
      row[name] = cellOf(outcome);
      if (outcome && title === PLOTTED) plotted.set(name, outcome);
    }
    rows.push(row);
  }
  console.log(
    'Each cell has the time, as a ratio to the least that the quota allows, and the requests for each call.\n',
  );
  printTable(rows);
  if (plotted.size) plotRates(positionals[0] ?? 'reports/rate-limiter.svg', plotted);
}
