import { formatDuration } from '../../../core/format.js';
import type { Explanation } from './explain.js';
import type { Range } from './timeline.js';

/** An explanation as text. Attempts that are followed by the same wait share a row. */
export function tableOf(name: string, { waits, worstCase, warnings }: Explanation, goesOn: boolean): string {
  const rows = [['after attempt', 'shortest wait', 'longest wait']];
  let first = 1;
  for (const [index, wait] of waits.entries()) {
    const attempt = index + 1;
    if (isSame(wait, waits[index + 1])) continue;
    rows.push([
      first < attempt ? `${first}–${attempt}` : `${attempt}`,
      formatDuration(wait.min),
      formatDuration(wait.max),
    ]);
    first = attempt + 1;
  }
  if (goesOn) rows.push(['and so on']);

  return [
    `Policy "${name}"`,
    ...(waits.length ? rows.map((cells) => cells.map((cell) => cell.padStart(15)).join('')) : ['It never retries.']),
    `Worst case: ${formatDuration(worstCase)}`,
    ...warnings.map((warning) => `Warning: ${warning}`),
  ].join('\n');
}

function isSame(wait: Range, next: Range | undefined): boolean {
  return wait.min === next?.min && wait.max === next.max;
}
