import { formatDuration } from '../core/format.js';
import type { Forecast } from './forecast.js';
import type { Piece } from './printer.js';

/** With the columns before it, a row fits in 80. */
const BAR_WIDTH = 40;
const MOST_ROWS = 20;

/** The attempts from `first` to `last`, which are all followed by the same range of waits. */
interface Row {
  readonly first: number;
  readonly last: number;
  readonly min: number;
  readonly max: number;
}

function rowsOf(waits: Forecast['waits']): Row[] {
  const rows: Row[] = [];
  let first = 1;
  for (const [index, { min, max }] of waits.entries()) {
    const next = waits[index + 1];
    if (min === next?.min && max === next.max) continue;
    rows.push({ first, last: index + 1, min, max });
    first = index + 2;
  }
  return rows;
}

function columns(attempts: string, shortest: string, longest: string): string {
  return attempts.padStart(13) + [shortest, longest].map((cell) => ` ${cell.padStart(9)}`).join('');
}

/** Solid up to the shortest wait, and shaded from there to the longest. A wait that is not 0 always shows. */
function barOf({ min, max }: Row, longest: number): string {
  const cells = (ms: number): number => ms && Math.max(1, Math.round((ms / longest) * BAR_WIDTH));
  return '█'.repeat(cells(min)).padEnd(cells(max), '░');
}

/** The waits as lines of a table, with a bar beside each. */
export function chartOf({ waits, goesOn }: Forecast): Piece[][] {
  if (!waits.length) return [['It never retries.']];
  const longest = Math.max(...waits.map(({ max }) => max));
  const lines = rowsOf(waits).map((row): Piece[] => {
    const attempts = row.first < row.last ? `${row.first}–${row.last}` : `${row.first}`;
    const figures = columns(attempts, formatDuration(row.min), formatDuration(row.max));
    return row.max ? [`${figures}  `, { style: 'cyan', text: barOf(row, longest) }] : [figures];
  });
  if (lines.length > MOST_ROWS) lines.splice(MOST_ROWS - 2, lines.length - MOST_ROWS + 1, ['…'.padStart(13)]);
  if (goesOn) lines.push(['and so on'.padStart(13)]);
  return [[columns('after attempt', 'shortest', 'longest')], ...lines];
}
